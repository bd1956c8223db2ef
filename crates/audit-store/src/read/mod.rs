//! Reading a log. Every entry that is returned is tied to the signed checkpoint.

mod claimed;
mod proofs;
mod reader;
mod search;
mod snapshot;
mod unvouched;

pub use reader::{Reader, Uncovered};
pub use search::Entries;
pub use snapshot::Snapshot;

use crate::{Query, Result};

impl Reader {
    /// The log as it is now, for any number of questions.
    pub fn snapshot(&self) -> Result<Snapshot> {
        self.snapshot_for(&Query::new())
    }

    /// Like [`snapshot`](Self::snapshot), but where the index does not reach, the one pass that
    /// must be made anyway also notes the matches of `query`.
    pub fn snapshot_for(&self, query: &Query) -> Result<Snapshot> {
        Snapshot::take(self, query)
    }
}
