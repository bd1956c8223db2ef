//! Reads events from files and pipes. Start at [`EventReader`].

mod array;
mod decode;
mod document;
mod error;
mod minify;
mod reader;
mod skip;
mod source;
mod validate;

pub use document::{DocumentError, DocumentReader, ValueText};
pub use error::{InputError, InputErrorKind};
pub use reader::{EventReader, ReadEvent};
pub use source::Decoded;
pub use validate::check_event_size;
