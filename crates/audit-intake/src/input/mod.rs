//! Reads events from files and pipes. Start at [`EventReader`].

mod array;
mod decode;
mod document;
mod error;
mod extent;
mod minify;
mod reader;
mod skip;
mod source;

pub use document::{DocumentError, DocumentReader, ValueText};
pub use error::{InputError, InputErrorKind};
pub use extent::check_event_size;
pub use reader::{EventReader, ReadEvent};
pub use source::Decoded;
