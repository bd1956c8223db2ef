//! A log as a backend and as an event sink, which chains the light paths.

use std::time::Duration;

use governance_events::{
    AuditBackend, DecisionRecord, GovernanceEvent, GovernanceEventSink, SinkExportResult,
};

use crate::{AuditEvent, AuditLog, SinkError};

/// Each record is durable when `write` returns. It is stored as `AuditEvent::from` maps it.
impl AuditBackend for AuditLog {
    fn write(&self, record: &DecisionRecord) -> Result<(), SinkError> {
        Ok(self.log(AuditEvent::from(record)).map(drop)?)
    }

    fn write_batch(&self, records: &[DecisionRecord]) -> Result<(), SinkError> {
        let outcomes = self.log_batch(records.iter().map(AuditEvent::from))?;
        Ok(outcomes.into_iter().try_for_each(|outcome| outcome.map(drop))?)
    }

    fn flush(&self) -> Result<(), SinkError> {
        match AuditLog::flush(self) {
            // Closing has flushed it, so the order in which a program shuts down does not matter.
            Err(_) if self.0.is_closed.load(std::sync::atomic::Ordering::Relaxed) => Ok(()),
            outcome => Ok(outcome.map(drop)?),
        }
    }

    fn name(&self) -> &str {
        "audit log"
    }
}

/// Each event is stored as its [`DecisionRecord`] would be, with one sync for a batch. Shutting
/// down flushes the log, and does not close it.
impl GovernanceEventSink for AuditLog {
    fn emit(&self, events: &[GovernanceEvent]) -> Result<SinkExportResult, SinkError> {
        let records: Vec<_> = events.iter().map(DecisionRecord::from).collect();
        self.write_batch(&records).map(|()| SinkExportResult::Success)
    }

    fn force_flush(&self, _: Duration) -> Result<(), SinkError> {
        AuditBackend::flush(self)
    }

    fn name(&self) -> &str {
        AuditBackend::name(self)
    }
}
