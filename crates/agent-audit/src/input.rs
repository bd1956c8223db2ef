//! Reads events from files and pipes. Start at [`EventReader`].

#[cfg(feature = "file")]
pub(crate) use audit_intake::input::Decoded;
pub(crate) use audit_intake::input::{DocumentError, DocumentReader, ValueText};
pub use audit_intake::input::{EventReader, InputError, InputErrorKind, ReadEvent};
