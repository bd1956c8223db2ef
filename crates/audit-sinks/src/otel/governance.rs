use std::time::Duration;

use audit_core::SinkError;
use governance_events::{
    AuditBackend, DecisionRecord, GovernanceEvent, GovernanceEventSigner, GovernanceEventSink,
    SinkExportResult,
};

use super::{OTelError, OTelLogsBackend};

/// Sends governance events through an [`OTelLogsBackend`], each with its CloudEvents envelope in
/// the attribute `agt.audit.meta.cloudevent`. It flushes every batch, and fails the batch if the
/// flush fails.
///
/// ```
/// use audit_sinks::{OTLPGovernanceSink, OTelLogsBackend};
///
/// let sink = OTLPGovernanceSink::new(OTelLogsBackend::builder().build()).source("/crm");
/// assert!(!sink.enabled(), "the backend was given no provider");
/// ```
#[derive(Debug, fieldwork::Fieldwork)]
#[fieldwork(with(template = "{}", doc_template = "{}"), option_set_some)]
pub struct OTLPGovernanceSink {
    #[field(skip)]
    backend: OTelLogsBackend,
    /// The envelopes' `source`, in place of `/agent-os`. If it is empty, each names its agent.
    #[field(into)]
    source: String,
    /// Signs each envelope.
    signer: Option<GovernanceEventSigner>,
}

impl OTLPGovernanceSink {
    /// Sends through `backend`.
    pub fn new(backend: OTelLogsBackend) -> Self {
        Self { backend, source: GovernanceEvent::DEFAULT_SOURCE.to_owned(), signer: None }
    }

    /// Sends through [`OTelLogsBackend::from_env`].
    pub fn from_env() -> Result<Self, OTelError> {
        OTelLogsBackend::from_env().map(Self::new)
    }

    /// Whether events go anywhere. If not, every batch is [`SinkExportResult::Dropped`].
    pub fn enabled(&self) -> bool {
        self.backend.enabled()
    }

    fn record(&self, event: &GovernanceEvent) -> DecisionRecord {
        let envelope = event.to_cloudevent(Some(&self.source));
        let envelope = self.signer.iter().fold(envelope, |envelope, signer| signer.sign(envelope));
        DecisionRecord::from(event).with_meta("cloudevent", envelope.to_json())
    }
}

impl GovernanceEventSink for OTLPGovernanceSink {
    fn emit(&self, events: &[GovernanceEvent]) -> Result<SinkExportResult, SinkError> {
        if !self.enabled() {
            return Ok(SinkExportResult::Dropped);
        }
        let records: Vec<_> = events.iter().map(|event| self.record(event)).collect();
        let written = self.backend.write_batch(&records);
        // Even after a failure, so that this batch's losses are not blamed on the next.
        let flushed = self.backend.flush();
        written?;
        flushed?;
        Ok(SinkExportResult::Success)
    }

    fn force_flush(&self, timeout: Duration) -> Result<(), SinkError> {
        Ok(self.backend.flush_within(timeout)?)
    }

    fn name(&self) -> &str {
        "otlp"
    }
}
