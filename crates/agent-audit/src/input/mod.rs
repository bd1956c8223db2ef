//! Reads events from files and pipes. Start at [`EventReader`].

mod array;
mod decode;
#[cfg(feature = "file")]
mod decoded;
mod document;
mod error;
mod reader;
mod scan;
mod skip;
mod source;
mod squeeze;

#[cfg(feature = "file")]
pub(crate) use decoded::Decoded;
pub(crate) use document::{DocumentError, DocumentReader, ValueText};
pub use error::{InputError, InputErrorKind};
pub use reader::{EventReader, ReadEvent};
#[cfg(feature = "tokio")]
pub(crate) use scan::Scanner;
