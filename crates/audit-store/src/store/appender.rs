//! What a writer asks of a store.

use audit_core::{AuditEntry, Hash};

use super::Place;
use crate::Result;

/// The writing side. Every other method is called between `lock` and `unlock`.
pub trait Appender: Send {
    /// Keeps out every other appender, in any process.
    fn lock(&mut self) -> Result<()>;

    fn unlock(&mut self);

    /// Starts an empty log, over whatever an unfinished start has left.
    fn initialise(&mut self, verifier_key: &str, checkpoint: &str) -> Result<()>;

    /// Whether the entries are certain to be as this appender left them. There are `size` if so.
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
