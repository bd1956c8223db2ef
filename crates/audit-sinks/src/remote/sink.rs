use std::sync::Arc;
use std::time::{Duration, Instant};

use audit_core::{AuditEntry, AuditSink, SinkError};
use governance_events::{GovernanceEvent, GovernanceEventSink, SinkExportResult};

use super::Endpoint;
use crate::delivery::{Backoff, Delivery, Destination, Obstacle, ObstacleKind, Record};

/// A SIEM or other receiver, opened by one of the protocols' builders.
///
/// Give it to a forwarder, and no outage loses an entry. As an [`AuditSink`] or a
/// [`GovernanceEventSink`] it blocks while it retries, and a batch fails once its
/// [patience](Endpoint::patience) is over. Clones share their connections.
#[derive(Clone, derive_more::Debug)]
#[debug("RemoteSink({label:?})")]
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
        let (mut all, mut retry) = (Delivery::default(), Retry::new(self.patience));
        let (label, count) = (&self.label, records.len());
        while all.settled() < count {
            let attempt = self.transport.stream(&records[all.settled()..]);
            if attempt.settled() > 0 {
                retry = Retry::new(self.patience);
            }
            all = all.then(attempt);
            if let Some(obstacle) = all.obstacle().filter(|it| !retry.wait_after(it)) {
                let unsent = count - all.settled();
                return Err(format!("{label} did not take {unsent} of {count}: {obstacle}").into());
            }
        }
        let Some(first) = all.refusals().first() else { return Ok(()) };
        let refused: usize = all.refusals().iter().map(|refusal| refusal.count()).sum();
        Err(format!("{label} refused {refused} of {count}: {}", first.reason()).into())
    }
}

/// The attempts since a destination last took something.
pub(super) struct Retry {
    backoff: Backoff,
    since: Instant,
    patience: Duration,
}

impl Retry {
    pub fn new(patience: Duration) -> Self {
        Self { backoff: Backoff::default(), since: Instant::now(), patience }
    }

    /// Sleeps until the next attempt, and says whether there is to be one.
    pub fn wait_after(&mut self, obstacle: &Obstacle) -> bool {
        let pause = self.backoff.pause_after(obstacle);
        let is_in_time = self.since.elapsed() + pause <= self.patience;
        let goes_on = is_in_time && obstacle.kind() == ObstacleKind::Unavailable;
        goes_on.then(|| std::thread::sleep(pause)).is_some()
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
