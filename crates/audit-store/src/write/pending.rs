//! What a caller gets back from a writer.

use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll};

use audit_core::AuditEntry;
use futures_channel::oneshot;

use crate::{Error, ErrorKind, Result};

/// What became of each draft of a batch, in order. One that is refused costs only itself.
pub type Outcomes = Vec<Result<Receipt>>;

/// An entry that is durable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub(super) entry: AuditEntry,
    pub(super) is_new: bool,
}

impl Receipt {
    /// The entry.
    pub fn entry(&self) -> &AuditEntry {
        &self.entry
    }

    /// The entry, owned.
    pub fn into_entry(self) -> AuditEntry {
        self.entry
    }

    /// False if the event was a retry, and this is the entry that the first attempt made.
    pub fn is_new(&self) -> bool {
        self.is_new
    }
}

/// Work that has its place in a writer's queue. Call [`wait`](Self::wait), or await it on any
/// runtime. Dropping it does not stop the work.
#[derive(Debug)]
#[must_use = "only the outcome says whether the work is durable"]
pub struct Pending<T> {
    pub(super) outcome: oneshot::Receiver<Result<T>>,
    /// `None` if the outcome has been sent already.
    pub(super) commit: Option<CommitSignal>,
}

/// Set when a commit has ended. One system call then wakes all its callers, and not one each.
pub(super) type CommitSignal = Arc<OnceLock<()>>;

/// The side that gives the outcome. Only a panic drops it unused.
pub(super) type Promise<T> = oneshot::Sender<Result<T>>;

impl<T> Pending<T> {
    /// Blocks until the outcome is known.
    pub fn wait(mut self) -> Result<T> {
        self.commit.as_deref().map(OnceLock::wait);
        self.outcome.try_recv().ok().flatten().unwrap_or_else(|| Err(panicked()))
    }
}

impl<T> Future for Pending<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        Pin::new(&mut self.outcome).poll(context).map(|it| it.unwrap_or_else(|_| Err(panicked())))
    }
}

pub(super) fn panicked() -> Error {
    Error::new(ErrorKind::Io, "the writer panicked, so this may or may not have been recorded")
}
