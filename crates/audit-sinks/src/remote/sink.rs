use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use audit_core::{AuditEntry, AuditSink, SinkError};
use governance_events::{GovernanceEvent, GovernanceEventSink, SinkExportResult};

use super::Endpoint;
use crate::delivery::{Backoff, Delivery, Destination, ObstacleKind, Record};

/// A SIEM or other receiver, opened by one of the protocols' builders.
///
/// Give it to a forwarder, and no outage loses an entry. As an [`AuditSink`] or a
/// [`GovernanceEventSink`] it blocks while it retries, and a batch fails once its
/// [patience](Endpoint::patience) is over. Clones share their connections.
#[derive(Clone)]
pub struct RemoteSink {
    transport: Arc<dyn Transport>,
    label: String,
    patience: Duration,
}

pub(super) trait Transport: Destination {
    /// Like `deliver`, for many small batches, where a receipt for each would cost too much.
    fn stream(&self, records: &[Record<'_>]) -> Delivery {
        self.deliver(records)
    }

    /// Makes sure of all that was streamed.
    fn flush(&self) -> Result<(), SinkError> {
        Ok(())
    }
}

impl RemoteSink {
    pub(super) fn new(transport: impl Transport + 'static, endpoint: &Endpoint) -> Self {
        let (label, patience) = (transport.label(), endpoint.patience);
        Self { transport: Arc::new(transport), label, patience }
    }

    fn send(&self, records: &[Record<'_>]) -> Result<(), SinkError> {
        let (mut all, mut backoff, mut since) =
            (Delivery::default(), Backoff::default(), Instant::now());
        while all.settled() < records.len() {
            let attempt = self.transport.stream(&records[all.settled()..]);
            if attempt.settled() > 0 {
                (backoff, since) = (Backoff::default(), Instant::now());
            }
            all = all.then(attempt);
            let Some(obstacle) = all.obstacle() else { continue };
            let pause = backoff.pause_after(obstacle);
            if obstacle.kind() != ObstacleKind::Unavailable
                || since.elapsed() + pause > self.patience
            {
                let (label, unsent) = (&self.label, records.len() - all.settled());
                return Err(format!(
                    "{label} did not take {unsent} of {}: {obstacle}",
                    records.len()
                )
                .into());
            }
            std::thread::sleep(pause);
        }
        let Some(first) = all.refusals().first() else { return Ok(()) };
        let refused: usize = all.refusals().iter().map(|refusal| refusal.count()).sum();
        Err(format!("{} refused {refused} of {}: {}", self.label, records.len(), first.reason())
            .into())
    }
}

impl Destination for RemoteSink {
    fn deliver(&self, records: &[Record<'_>]) -> Delivery {
        self.transport.deliver(records)
    }

    fn label(&self) -> String {
        self.label.clone()
    }

    fn identity(&self) -> String {
        self.transport.identity()
    }

    fn takes_checkpoints(&self) -> bool {
        self.transport.takes_checkpoints()
    }
}

impl AuditSink for RemoteSink {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        self.send(&[Record::Entry(entry)])
    }

    fn write_batch(&self, entries: &[AuditEntry]) -> Result<(), SinkError> {
        self.send(&Vec::from_iter(entries.iter().map(Record::Entry)))
    }

    fn flush(&self) -> Result<(), SinkError> {
        self.transport.flush()
    }

    fn name(&self) -> &str {
        &self.label
    }
}

impl GovernanceEventSink for RemoteSink {
    fn emit(&self, events: &[GovernanceEvent]) -> Result<SinkExportResult, SinkError> {
        self.send(&Vec::from_iter(events.iter().map(Record::Event)))?;
        Ok(SinkExportResult::Success)
    }

    fn force_flush(&self, _: Duration) -> Result<(), SinkError> {
        self.transport.flush()
    }

    fn name(&self) -> &str {
        &self.label
    }
}

impl fmt::Debug for RemoteSink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RemoteSink").field(&self.label).finish()
    }
}
