//! [`AuditLog`]: writing is here, opening in `builder`, and reading in `read`.

#[cfg(feature = "tokio")]
mod asynchronous;
mod builder;
mod governance;
mod intake;
mod listeners;
mod read;
mod record;
mod remote;

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, MutexGuard};

use audit_core::Draft;
use audit_store::{Outcomes, Reader, Writer};

#[cfg(feature = "tokio")]
pub use asynchronous::AsyncAuditLog;
pub use builder::AuditLogBuilder;
use intake::{Intake, Source};
use listeners::Listeners;
pub use listeners::Stats;
pub use record::{Recorded, Recording};
pub use remote::RemoteBatch;

use crate::{
    AuditEntry, AuditEvent, Checkpoint, EntryId, Error, ErrorKind, NoticeKind, Receipt, Result,
    SinkIntegrity,
};

// Runs the examples of docs/library.md. The file is a link, which `cargo package` copies in.
#[cfg(all(doctest, feature = "file", feature = "tokio"))]
#[doc = include_str!("library.md")]
mod manual {}

/// A tamper-evident log. Clones are cheap, and callers who arrive together share one sync.
///
/// Any number of handles and processes may write to the same log. A signed checkpoint covers each
/// entry within a second. Dropping the last clone closes the log; call [`close`](Self::close) to
/// see whether that worked.
///
/// # When an attached sink fails
///
/// The entry is already durable, so [`log`](Self::log) still returns it: an error would invite a
/// retry that records the event twice. The failure is a [`Notice`](crate::Notice) at once, is
/// counted in [`stats`](Self::stats), and makes the next [`flush`](Self::flush) or
/// [`close`](Self::close) fail with [`ErrorKind::Sink`]. Other sinks are not affected.
///
/// Sinks are called before `log` returns, so a slow one slows writing. It delays neither the
/// regular checkpoints nor queries.
#[derive(Clone)]
pub struct AuditLog(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    writer: Option<Writer>,
    pub reader: Reader,
    pub intake: Intake,
    pub listeners: Arc<Listeners>,
    is_closed: AtomicBool,
}

impl AuditLog {
    /// Records an event, and returns its entry once that is durable.
    ///
    /// If the event has an `entry_id` that the log already holds, the same event gets the first
    /// entry back, and a different one an [`ErrorKind::Conflict`].
    pub fn log(&self, event: AuditEvent) -> Result<AuditEntry> {
        only_entry(self.log_batch([event])?)
    }

    /// Records events in order with one sync. One that is refused costs only itself; the outer
    /// error means that none has a receipt.
    pub fn log_batch(
        &self,
        events: impl IntoIterator<Item = AuditEvent>,
    ) -> Result<Vec<Result<Receipt>>> {
        self.append(events.into_iter().map(|event| self.draft(event)))
    }

    /// Queues an event without waiting for the disk, so **a crash can lose it**. It is durable,
    /// and visible to queries, a moment later and at the latest after [`flush`](Self::flush).
    ///
    /// It blocks only while several megabytes are queued. A later failure is a notice, is counted
    /// in [`stats`](Self::stats), and is returned by the next flush.
    pub fn log_unsynced(&self, event: AuditEvent) -> Result<()> {
        let writer = self.writer()?;
        let draft = self.draft(event).inspect_err(|_| self.counts().refused += 1)?;
        writer.wait_for_room();
        writer.submit_unsynced(vec![draft]);
        Ok(())
    }

    /// Makes every event durable, signs a checkpoint over them all, and flushes the sinks.
    pub fn flush(&self) -> Result<Checkpoint> {
        let (signed, sinks) = (self.writer()?.flush(), self.0.listeners.flush_sinks());
        signed.and_then(|checkpoint| sinks.map(|()| checkpoint))
    }

    /// Flushes, closes the sinks, and ends writing for every clone. Reading goes on working.
    pub fn close(&self) -> Result<()> {
        self.0.close()
    }

    /// Takes the store's lock, checks the log as a write would, and brings its checkpoint up to
    /// date. It is for a readiness probe, and adds no event.
    pub fn check_writable(&self) -> Result<()> {
        self.writer()?.checkpoint().map(drop)
    }

    /// The id on the first line that claims to be entry `sequence`, to name the entry of a
    /// [`Problem`](crate::Problem). **Nothing vouches for it.** It may read the whole log.
    pub fn claimed_id(&self, sequence: u64) -> Result<Option<EntryId>> {
        self.0.reader.claimed_id(sequence)
    }

    /// Has each attached sink check its own copy. The verdicts are in the order of attaching.
    ///
    /// Writing waits meanwhile. After [`close`](Self::close), each verdict is an error.
    pub fn verify_sinks(&self) -> Vec<Result<SinkIntegrity>> {
        self.0.listeners.verify_sinks()
    }

    /// What this handle and its clones have done since the log was opened.
    pub fn stats(&self) -> Stats {
        Stats { lost: self.0.writer.as_ref().map_or(0, Writer::lost), ..*self.counts() }
    }

    /// Where the log is, as a user would name it.
    pub fn location(&self) -> String {
        self.0.reader.location()
    }

    pub(crate) fn writer(&self) -> Result<&Writer> {
        let state = match &self.0.writer {
            Some(writer) if !self.0.is_closed.load(Ordering::Relaxed) => return Ok(writer),
            Some(_) => "has been closed",
            None => "was opened only for reading",
        };
        Err(Error::new(ErrorKind::NotWritable, format_args!("the log {} {state}", self.location())))
    }

    fn draft(&self, event: AuditEvent) -> Result<Draft> {
        let draft = self.0.intake.draft(event, Source::Local)?;
        if let adjustments @ [_, ..] = draft.event().adjustments() {
            self.counts().adjusted += 1;
            adjustments.iter().for_each(|it| self.0.listeners.tell(NoticeKind::Adjusted, it));
        }
        Ok(draft)
    }

    /// Stores the events that passed their checks, and gives an outcome for every event.
    fn append(&self, checked: impl Iterator<Item = Result<Draft>>) -> Result<Outcomes> {
        let (writer, (drafts, checks)) = (self.writer()?, split(checked));
        Ok(merge(checks, writer.append(drafts)?)).inspect(|outcomes| self.count(outcomes))
    }

    /// Like `append`, without blocking.
    #[cfg(feature = "tokio")]
    async fn submit(&self, checked: impl Iterator<Item = Result<Draft>>) -> Result<Outcomes> {
        let (writer, (drafts, checks)) = (self.writer()?, split(checked));
        Ok(merge(checks, writer.submit(drafts).await?)).inspect(|outcomes| self.count(outcomes))
    }

    pub(crate) fn count(&self, outcomes: &Outcomes) {
        let mut counts = self.counts();
        counts.repeated += outcomes.iter().flatten().filter(|it| !it.is_new()).count() as u64;
        counts.refused += outcomes.iter().filter(|outcome| outcome.is_err()).count() as u64;
    }

    fn counts(&self) -> MutexGuard<'_, Stats> {
        crate::lock(&self.0.listeners.stats)
    }
}

fn split(checked: impl Iterator<Item = Result<Draft>>) -> (Vec<Draft>, Vec<Result<()>>) {
    let mut drafts = Vec::with_capacity(checked.size_hint().0);
    let checks = checked.map(|draft| draft.map(|draft| drafts.push(draft))).collect();
    (drafts, checks)
}

/// Puts the store's outcomes back among the events that never reached it.
fn merge(checks: Vec<Result<()>>, stored: Outcomes) -> Outcomes {
    let mut stored = stored.into_iter();
    checks.into_iter().map(|check| check.and_then(|()| answer(stored.next()))).collect()
}

fn only_entry(mut outcomes: Outcomes) -> Result<AuditEntry> {
    answer(outcomes.pop()).map(Receipt::into_entry)
}

fn answer(outcome: Option<Result<Receipt>>) -> Result<Receipt> {
    outcome.unwrap_or_else(|| Err(Error::new(ErrorKind::Io, "the store gave no answer")))
}

impl Shared {
    fn close(&self) -> Result<()> {
        self.is_closed.store(true, Ordering::Relaxed);
        let closed = self.writer.as_ref().map_or(Ok(()), Writer::close);
        closed.and(self.listeners.close_sinks())
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // A sink's failure has had its notice.
        if let Some(error) = self.close().err().filter(|error| error.kind() != ErrorKind::Sink) {
            let message = format!("the log was not closed cleanly: {error}");
            self.listeners.tell(NoticeKind::Background, message);
        }
    }
}

impl fmt::Debug for AuditLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AuditLog").field(&self.location()).finish()
    }
}
