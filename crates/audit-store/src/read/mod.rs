//! Reading a log. Every entry that is returned is tied to the signed checkpoint.

mod proofs;
mod reader;
mod search;
mod snapshot;
mod unvouched;

pub use reader::{Reader, Uncovered};
pub use search::Entries;
pub use snapshot::Snapshot;
