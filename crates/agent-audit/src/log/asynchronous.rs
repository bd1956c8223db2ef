use std::path::PathBuf;
use std::sync::Arc;

use super::only_entry;
use crate::{
    AuditEntry, AuditEvent, AuditLog, Checkpoint, EntryId, Error, ErrorKind, EventType,
    InclusionProof, Matches, Query, Receipt, Result, Verification,
};

/// An [`AuditLog`] for tokio programs. No method blocks the runtime, and neither does dropping it.
///
/// Logging takes no thread for each caller: tasks queue their events, and share a sync. An event
/// whose future was polled stays queued if the future is dropped, and then nobody hears how it
/// ended. The notice handler may be called on the runtime, so it should not block.
///
/// ```
/// # tokio::runtime::Runtime::new()?.block_on(async {
/// use agent_audit::{AsyncAuditLog, AuditEvent, AuditLog};
///
/// let log = AsyncAuditLog::from(AuditLog::in_memory()?);
/// let entry = log.log(AuditEvent::new("tool_invocation", "did:a", "search")).await?;
/// assert_eq!(log.get_entry(entry.entry_id()).await?, Some(entry));
/// log.close().await
/// # })?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct AsyncAuditLog(Arc<DropOffRuntime>);

/// Closing waits for the disk, so the handle that may be the last is let go on a blocking thread.
#[derive(Debug)]
struct DropOffRuntime(Option<AuditLog>);

impl AsyncAuditLog {
    /// Like [`AuditLog::open`]. For other settings, use [`open_with`](Self::open_with).
    pub async fn open(path: impl Into<PathBuf>) -> Result<Self> {
        let path = path.into();
        Self::open_with(|| AuditLog::open(path)).await
    }

    /// Runs `open`, such as a call on a builder, off the runtime.
    pub async fn open_with(
        open: impl FnOnce() -> Result<AuditLog> + Send + 'static,
    ) -> Result<Self> {
        off_runtime(|| open().map(Self::from)).await
    }

    /// Like [`AuditLog::log`].
    pub async fn log(&self, event: AuditEvent) -> Result<AuditEntry> {
        only_entry(self.log_batch([event]).await?)
    }

    /// Like [`AuditLog::log_batch`].
    pub async fn log_batch(
        &self,
        events: impl IntoIterator<Item = AuditEvent>,
    ) -> Result<Vec<Result<Receipt>>> {
        let log = self.as_blocking();
        log.submit(events.into_iter().map(|event| log.draft(event))).await
    }

    /// Like [`AuditLog::query`].
    pub async fn query(&self, query: Query) -> Result<Matches> {
        self.run(|log| log.query(query)).await
    }

    /// Like [`AuditLog::get_entry`].
    pub async fn get_entry(&self, id: EntryId) -> Result<Option<AuditEntry>> {
        self.run(move |log| log.get_entry(id)).await
    }

    /// Like [`AuditLog::get_entries_for_agent`].
    pub async fn get_entries_for_agent(&self, agent_did: &str, limit: usize) -> Result<Matches> {
        self.query(Query::new().agent_did(agent_did).limit(limit)).await
    }

    /// Like [`AuditLog::get_entries_by_type`].
    pub async fn get_entries_by_type(
        &self,
        event_type: impl Into<EventType>,
        limit: usize,
    ) -> Result<Matches> {
        self.query(Query::new().event_type(event_type).limit(limit)).await
    }

    /// Like [`AuditLog::get_proof`].
    pub async fn get_proof(&self, id: EntryId) -> Result<Option<InclusionProof>> {
        self.run(move |log| log.get_proof(id)).await
    }

    /// Like [`AuditLog::verify_integrity`].
    pub async fn verify_integrity(&self) -> Result<Verification> {
        self.run(AuditLog::verify_integrity).await
    }

    /// Like [`AuditLog::flush`].
    pub async fn flush(&self) -> Result<Checkpoint> {
        self.run(AuditLog::flush).await
    }

    /// Like [`AuditLog::close`].
    pub async fn close(&self) -> Result<()> {
        self.run(AuditLog::close).await
    }

    /// Calls any other method of the log, such as an export, off the runtime.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&AuditLog) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let this = self.clone();
        off_runtime(move || work(this.as_blocking())).await
    }

    /// The same log, whose methods block.
    pub fn as_blocking(&self) -> &AuditLog {
        self.0.0.as_ref().expect("it is taken only when dropped")
    }
}

impl From<AuditLog> for AsyncAuditLog {
    fn from(log: AuditLog) -> Self {
        Self(Arc::new(DropOffRuntime(Some(log))))
    }
}

impl Drop for DropOffRuntime {
    fn drop(&mut self) {
        let log = self.0.take();
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn_blocking(|| drop(log));
        }
    }
}

async fn off_runtime<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| match error.try_into_panic() {
        Ok(panic) => std::panic::resume_unwind(panic),
        Err(error) => Err(Error::caused_by(ErrorKind::Io, "the runtime is shutting down", error)),
    })
}
