//! An event with its place in a chain.

mod body;
mod draft;
mod error;
mod fields;
mod line;
mod members;
mod reserialised;
mod stored;
mod write;

pub use draft::Draft;
pub use error::EntryError;
pub use line::StoredLine;
pub use stored::{AuditEntry, Link};
