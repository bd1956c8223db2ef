//! What a store must do: keep lines, a checkpoint, a public key and index files. It never
//! interprets them.

mod appender;
mod refusal;

use std::fmt::Debug;
use std::io::{self, Write};
use std::path::Path;

pub(crate) use appender::{Appender, Fragment, Lines, Locked, Stream};
use audit_merkle::UnverifiedCheckpoint;
pub(crate) use audit_verify::{Chunk, Layout, Place};
pub(crate) use refusal::{refusal, vanished};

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

pub trait Backend: IndexFiles {
    fn presence(&self) -> Result<Presence>;

    /// The bytes of the checkpoint, if there is one.
    fn checkpoint(&self) -> Result<Option<Vec<u8>>>;

    /// The bytes of the public keys, if there are any.
    fn verifier_keys(&self) -> Result<Option<Vec<u8>>>;

    /// The lines as they are now. Later ones are not part of it.
    fn extent(&self) -> Result<Box<dyn Extent>>;

    /// What to call a part in a report.
    fn part_name(&self, part: u64) -> String;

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

/// How a store hands its lines to a reader.
pub trait Extent: Send {
    /// Puts about `want` bytes of whole lines at the start of `buffer`, beginning at
    /// `from` or at the first line after it. Only a part's last line may lack its LF.
    fn read(&mut self, from: Place, want: usize, buffer: &mut Vec<u8>) -> Result<Option<Chunk>>;

    fn end(&self) -> Place;

    /// Names of things that lie among the lines and are no part of the log.
    fn strays(&self) -> &[String] {
        &[]
    }
}

/// Keeps the index's files, which never change. Anyone may lose or alter them at any time.
pub trait IndexFiles: Send + Sync {
    fn list(&self) -> io::Result<Vec<String>>;

    /// With `pin`, the file should stay readable even if it is removed.
    fn open(&self, name: &str, pin: bool) -> io::Result<Box<dyn Blob>>;

    /// Adds a file, which appears whole or not at all.
    fn put(&self, name: &str, durable: bool, fill: Fill<'_>) -> io::Result<()>;

    fn remove(&self, name: &str);
}

pub type Fill<'a> = &'a mut dyn FnMut(&mut dyn Write) -> io::Result<()>;

pub trait Blob: Send + Sync {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
}
