use std::time::Duration;

use audit_core::SinkError;

use crate::{AuditBackend, DecisionRecord, GovernanceEvent, GovernanceEventSink, SinkExportResult};

/// Lets any backend serve as a processor's sink. It writes each event as a [`DecisionRecord`], and
/// flushes after each batch.
#[derive(Clone, Debug)]
pub struct AuditBackendSinkAdapter<B>(B);

impl<B: AuditBackend> AuditBackendSinkAdapter<B> {
    /// A sink that writes to `backend`.
    pub fn new(backend: B) -> Self {
        Self(backend)
    }
}

impl<B: AuditBackend> GovernanceEventSink for AuditBackendSinkAdapter<B> {
    fn emit(&self, events: &[GovernanceEvent]) -> Result<SinkExportResult, SinkError> {
        let records: Vec<_> = events.iter().map(DecisionRecord::from).collect();
        // Flushed even after a failure, for the records that were taken.
        self.0.write_batch(&records).and(self.0.flush()).map(|()| SinkExportResult::Success)
    }

    fn force_flush(&self, _: Duration) -> Result<(), SinkError> {
        self.0.flush()
    }

    fn name(&self) -> &str {
        self.0.name()
    }
}
