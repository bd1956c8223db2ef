//! What a store must do: keep lines, a checkpoint, a public key and index files. It never
//! interprets them.

use std::fmt::Debug;
use std::io::{self, Write};
use std::path::Path;

use audit_core::{AuditEntry, Hash};

use crate::{Error, Problem, Result, Verification};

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

    fn shelf(&self) -> &dyn Shelf;

    /// Makes room for a log if there is none, but does not start one.
    fn appender(&self) -> Result<Box<dyn Appender>>;

    /// Checks whatever the store keeps of the entries besides their lines.
    fn check_copies(&self, _report: &mut Verification) -> Result<()> {
        Ok(())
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

/// Where a line starts. Parts are in order of their number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub part: u64,
    pub offset: u64,
}

impl Place {
    pub fn advanced(self, bytes: usize) -> Self {
        Self { offset: self.offset + bytes as u64, ..self }
    }
}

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

#[derive(Clone, Copy, Debug)]
pub struct Chunk {
    pub start: Place,
    pub next: Place,
    /// How much of the buffer was filled. Zero stands for one line too long to be an entry.
    pub length: usize,
    pub layout: Layout,
}

/// How the lines of a chunk get their places.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// They lie end to end in one part.
    Bytes,
    /// Each is a part of its own, and the parts have no gap.
    Rows,
}

/// The writing side. Every other method is called between `lock` and `unlock`.
pub trait Appender: Send {
    /// Keeps out every other appender, in any process.
    fn lock(&mut self) -> Result<()>;

    fn unlock(&mut self);

    /// Starts an empty log, over whatever an unfinished start has left.
    fn initialise(&mut self, verifier_key: &str, checkpoint: &str) -> Result<()>;

    /// Whether the log is certain to be as this appender left it. It holds `size` entries if so.
    fn is_untouched(&mut self, size: u64) -> bool;

    /// Takes the log as it now stands, and makes its entries from `durable` up to `size` durable.
    fn adopt(&mut self, durable: u64, size: u64) -> Result<()>;

    /// Adds lines durably, and gives the place of each and then of their end. If it fails, it
    /// takes them out again as far as it can.
    fn append(&mut self, lines: &Lines, entries: &[AuditEntry]) -> Result<Vec<Place>>;

    /// Another way to append, in a store that can write some lines before it has them all.
    fn as_stream(&mut self) -> Option<&mut dyn Stream> {
        None
    }

    /// Replaces the checkpoint atomically and durably.
    fn put_checkpoint(&mut self, text: &str) -> Result<()>;

    /// Moves everything from `from` on out of the log, where it waits as an unrecorded fragment.
    fn set_aside(&mut self, from: Place, label: &str) -> Result<()>;

    fn unrecorded_fragments(&mut self) -> Result<Vec<Fragment>>;

    fn mark_recorded(&mut self, fragment: &Fragment) -> Result<()>;
}

pub trait Stream: Send {
    /// As one [`Appender::append`] of all the parts that `next` fills in before it returns false.
    fn append_parts(&mut self, next: &mut dyn FnMut(&mut Lines) -> bool) -> Result<Vec<Place>>;
}

/// Consecutive lines, each with its LF.
#[derive(Debug, Default)]
pub struct Lines {
    pub first_sequence: u64,
    pub bytes: Vec<u8>,
    /// Where each line ends in `bytes`.
    pub ends: Vec<usize>,
}

/// Bytes that were set aside.
#[derive(Clone, Debug)]
pub struct Fragment {
    /// Where they are kept once recorded, relative to the log. It holds their label.
    pub name: String,
    pub length: u64,
    pub sha256: Hash,
}

/// Keeps the index's files, which never change. Anyone may lose or alter them at any time.
pub trait Shelf: Send + Sync {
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

impl dyn Store {
    /// Refuses damage that only a good copy can mend.
    pub(crate) fn refuse(&self, problem: Problem) -> Error {
        refusal(&self.location(), problem)
    }

    pub(crate) fn refuse_tail(&self, problem: Problem) -> Error {
        let log = self.location();
        let remedy = format!(
            "No checkpoint covers it, so `agent-audit repair {log}` can set it and all after it \
             aside, keeping the bytes"
        );
        Error::damaged(problem, remedy)
    }

    pub(crate) fn no_log(&self) -> Error {
        Error::new(crate::ErrorKind::NoLog, format_args!("there is no log at {}", self.location()))
    }
}

pub(crate) fn refusal(log: &str, problem: Problem) -> Error {
    let first = match problem.kind() {
        crate::ProblemKind::WrongKey => {
            "First check that the key is this log's: it comes from --verifier-key, --key-file or \
             AGENT_AUDIT_KEY_FILE, else from the file beside the log. If it is, "
        }
        // The log is sound in itself, so a plain `verify` would call it valid.
        crate::ProblemKind::Rollback | crate::ProblemKind::Rewritten => {
            let first = "Keep this message: once this writer ends, only a checkpoint kept \
                         elsewhere shows it. With one, ";
            let way_on = way_on(log, " --checkpoint FILE");
            return Error::damaged(problem, format_args!("{first}{way_on}"));
        }
        _ => "",
    };
    Error::damaged(problem, format_args!("{first}{}", way_on(log, "")))
}

/// Refuses a log that only a checkpoint kept elsewhere shows to be wrong.
pub(crate) fn refusal_by_kept(log: &str, problem: Problem) -> Error {
    Error::damaged(problem, way_on(log, " --checkpoint FILE"))
}

fn way_on(log: &str, flags: &str) -> String {
    format!(
        "`agent-audit verify {log}{flags}` shows all the damage. Keep the log as evidence: move \
         it aside and restore a copy, or go on in a new one with \
         `agent-audit init NEW --after {log}{flags}`"
    )
}

/// Holds an appender's lock until it is dropped.
pub(crate) struct Locked<'a>(pub &'a mut dyn Appender);

impl<'a> Locked<'a> {
    pub fn new(appender: &'a mut dyn Appender) -> Result<Self> {
        appender.lock()?;
        Ok(Self(appender))
    }
}

impl Drop for Locked<'_> {
    fn drop(&mut self) {
        self.0.unlock();
    }
}
