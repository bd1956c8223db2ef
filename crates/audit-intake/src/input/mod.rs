//! Reads events from files and pipes. Start at [`EventReader`].

mod array;
mod decode;
mod decoded;
mod document;
mod error;
mod reader;
mod scan;
mod skip;
mod source;
mod squeeze;

pub use decoded::Decoded;
pub use document::{DocumentError, DocumentReader, ValueText};
pub use error::{InputError, InputErrorKind};
pub use reader::{EventReader, ReadEvent};
pub use scan::check_event_size;
