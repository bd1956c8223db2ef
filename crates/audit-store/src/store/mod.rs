//! What a store must do: keep lines, a checkpoint, a public key and index files. It never
//! interprets them.

mod appender;
mod extent;
mod index_files;
mod refusal;

use std::fmt::Debug;
use std::path::Path;

pub(crate) use appender::{Appender, Fragment, Lines, Locked, Stream};
use audit_merkle::UnverifiedCheckpoint;
pub(crate) use audit_verify::{Chunk, Layout, Place};
pub(crate) use extent::Extent;
pub(crate) use index_files::{Blob, Fill, IndexFiles};
pub(crate) use refusal::{refusal, refusal_by_kept, vanished};

use crate::{Result, Verification};

/// A place where a log is kept: a [`MemoryStore`](crate::MemoryStore), a
/// [`DirectoryStore`](crate::DirectoryStore) or, with the feature `postgres`, a `PostgresStore`.
///
/// The trait is sealed, because the guarantees rest on details that may change. To send entries
/// somewhere else, write an [`AuditSink`](audit_core::AuditSink).
pub trait Store: Backend + Debug + Send + Sync + 'static {
    /// Where the log is, as a user would name it. It holds no password.
    fn location(&self) -> String;
}

pub trait Backend {
    fn presence(&self) -> Result<Presence>;

    /// The bytes of the checkpoint, if there is one.
    fn checkpoint(&self) -> Result<Option<Vec<u8>>>;

    /// The bytes of the public keys, if there are any.
    fn verifier_keys(&self) -> Result<Option<Vec<u8>>>;

    /// The lines as they are now. Later ones are not part of it.
    fn extent(&self) -> Result<Box<dyn Extent>>;

    /// What to call a part in a report.
    fn part_name(&self, part: u64) -> String;

    fn index_files(&self) -> &dyn IndexFiles;

    /// Makes room for a log if there is none, but does not start one.
    fn appender(&self) -> Result<Box<dyn Appender>>;

    /// Checks whatever the store keeps of the entries besides their lines.
    fn check_copies(&self, verdict: Verification) -> Result<Verification> {
        Ok(verdict)
    }

    /// The log's own folder, where its readers may keep files.
    fn folder(&self) -> Option<&Path> {
        None
    }

    /// Returns once no writer is in the middle of starting the log.
    fn await_creation(&self) {}

    /// Whether a writer may be halfway through a line.
    fn is_being_written(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    /// No part of a log is there.
    Absent,
    /// There is a log or part of one, which has never held an entry.
    Unused,
    Used,
}

impl Presence {
    /// Of a log that is there in whole or part, has no lines, and has this checkpoint.
    pub fn without_lines(checkpoint: Option<impl AsRef<[u8]>>) -> Self {
        let claims_none =
            |text| UnverifiedCheckpoint::parse(text).is_ok_and(|c| c.claimed_size() == 0);
        if checkpoint.is_none_or(claims_none) { Self::Unused } else { Self::Used }
    }
}
