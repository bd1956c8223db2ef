//! Appending to a log.

mod builder;
mod context;
mod creation;
mod engine;
mod ids;
mod log_state;
mod observer;
mod output;
mod pending;
mod queue;
mod sealer;
mod session;

use std::sync::Arc;

use audit_core::Draft;
use audit_merkle::{Checkpoint, LogSecrets, VerifierKey};

pub use builder::WriterBuilder;
use context::Context;
pub use pending::{Outcomes, Pending, Receipt};
use queue::{Job, Queue};

use crate::{NoticeKind, Reader, Result};

/// Appends to one log, beside any other writers. Clones share their syncs.
///
/// A checkpoint follows each entry within a second. Dropping the last clone closes the writer,
/// with a notice if that fails.
#[derive(Clone, derive_more::Debug)]
#[debug("Writer({:?})", self.queue().context.store)]
pub struct Writer(Arc<Handle>);

/// The callers' share of the queue. Its threads hold it too, so they cannot be the ones to close it.
struct Handle(Arc<Queue>);

impl Writer {
    /// Adds the drafts, and returns once they are durable. After an error none has a receipt.
    pub fn append(&self, drafts: Vec<Draft>) -> Result<Outcomes> {
        self.queue().request(|promise| Job::Append(drafts, Some(promise)), true).wait()
    }

    /// Queues the drafts after all that came before, and never blocks.
    pub fn submit(&self, drafts: Vec<Draft>) -> Pending<Outcomes> {
        self.queue().request(|promise| Job::Append(drafts, Some(promise)), false)
    }

    /// Queues the drafts with nobody waiting, so a crash may lose them. A failure is a notice,
    /// is counted in [`lost`](Self::lost), and is returned by the next flush.
    pub fn submit_unsynced(&self, drafts: Vec<Draft>) {
        self.queue().push(Job::Append(drafts, None), false);
    }

    /// Blocks while more than a few megabytes are queued. Call it before submitting in a loop.
    pub fn wait_for_room(&self) {
        if !self.queue().context.observer.is_entered() {
            self.queue().wait_for_room();
        }
    }

    /// Commits all that is queued, and signs a checkpoint over the whole log.
    pub fn checkpoint(&self) -> Result<Checkpoint> {
        self.queue().request(Job::Checkpoint, true).wait()
    }

    /// Like [`checkpoint`](Self::checkpoint), but fails too if an unsynced event has failed since
    /// the last flush.
    pub fn flush(&self) -> Result<Checkpoint> {
        self.queue().context.may_wait()?;
        self.queue().after_unreported(self.checkpoint())
    }

    /// Flushes, and ends writing for every clone. Closing again does nothing.
    pub fn close(&self) -> Result<()> {
        self.queue().close()
    }

    /// How many events from [`submit_unsynced`](Self::submit_unsynced) were not recorded.
    pub fn lost(&self) -> u64 {
        self.queue().lost()
    }

    /// The public key of the log.
    pub fn verifier_key(&self) -> &VerifierKey {
        &self.queue().context.keys.verifier_key
    }

    /// The keys that are the same for every writer of the log, for as long as it lasts.
    pub fn log_secrets(&self) -> &LogSecrets {
        &self.queue().context.keys.secrets
    }

    /// A reader of the same log, which holds the secret and so sees every entry at once.
    pub fn reader(&self) -> Reader {
        let Context { store, observer, keys, .. } = &*self.queue().context;
        let mut reader = Reader::shared(store.clone()).observer(observer.0.clone());
        reader.secret = Some(keys.clone());
        reader
    }

    fn queue(&self) -> &Arc<Queue> {
        &self.0.0
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if let Err(error) = self.0.close() {
            let message = format!("the log was not closed cleanly: {error}");
            self.0.context.observer.tell(NoticeKind::Background, message);
        }
    }
}
