//! A queue, and a thread that exports it. The SDK's batch processor drops records without a word;
//! here each one is delivered, refused by `send`, or counted in the error of a `flush`.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, SendTimeoutError, Sender, bounded};
use opentelemetry::InstrumentationScope;
use opentelemetry::logs::AnyValue;
use opentelemetry_sdk::logs::{LogBatch, SdkLogRecord};

use super::OTelError;
use super::settings::{Protocol, Settings};
use super::transport::Transport;
use crate::lock;

/// Receivers commonly refuse a request above 4 MiB.
const BATCH_BYTES: usize = 1 << 20;

enum Message {
    Record(Box<SdkLogRecord>),
    Flush(Sender<()>),
}

#[derive(Debug, Default)]
struct Health {
    is_failing: bool,
    unreported: u64,
    reason: String,
}

#[derive(Debug)]
pub(super) struct Pipeline {
    queue: Sender<Message>,
    health: Arc<Mutex<Health>>,
    request_timeout: Duration,
    flush_timeout: Duration,
}

impl Pipeline {
    pub(super) fn start(
        settings: Settings,
        scope: InstrumentationScope,
    ) -> Result<Self, OTelError> {
        let (queue, messages) = bounded(settings.queue_size);
        let (started, start) = bounded(1);
        let health = Arc::<Mutex<Health>>::default();
        let Settings { request_timeout, flush_timeout, .. } = settings;
        let shared = health.clone();
        let work = move || {
            let opened = match settings.protocol {
                Protocol::Http => super::http::open(&settings),
                #[cfg(feature = "otel-grpc")]
                Protocol::Grpc => super::grpc::open(&settings),
            };
            let _ = started.send(opened.as_ref().map(drop).map_err(ToString::to_string));
            if let Ok(transport) = opened {
                Worker { transport, settings, scope, health: shared }.run(&messages);
            }
        };
        let spawned = thread::Builder::new().name("audit-otlp".to_owned()).spawn(work);
        spawned.map_err(|error| OTelError::Start(error.to_string()))?;
        start.recv().map_err(|_| OTelError::Stopped)?.map_err(OTelError::Start)?;
        Ok(Self { queue, health, request_timeout, flush_timeout })
    }

    /// Waits for room, so that a burst loses nothing, but not behind a receiver that is failing.
    pub(super) fn send(
        &self,
        records: impl Iterator<Item = SdkLogRecord>,
    ) -> Result<(), OTelError> {
        let mut refused = 0;
        for record in records {
            let is_failing = lock(&self.health).is_failing;
            let patience = if is_failing { Duration::ZERO } else { self.request_timeout };
            match self.queue.send_timeout(Message::Record(Box::new(record)), patience) {
                Ok(()) => {}
                Err(SendTimeoutError::Timeout(_)) => {
                    lock(&self.health).is_failing = true;
                    refused += 1;
                }
                Err(SendTimeoutError::Disconnected(_)) => return Err(OTelError::Stopped),
            }
        }
        if refused == 0 { Ok(()) } else { Err(OTelError::QueueFull { records: refused }) }
    }

    /// Waits no longer than `limit`, nor than the configured time.
    pub(super) fn flush(&self, limit: Duration) -> Result<(), OTelError> {
        let timeout = limit.min(self.flush_timeout);
        let deadline = Instant::now() + timeout;
        let failure =
            |is_late| if is_late { OTelError::Timeout(timeout) } else { OTelError::Stopped };
        let (done, wait) = bounded(1);
        let asked = self.queue.send_deadline(Message::Flush(done), deadline);
        asked.map_err(|error| failure(error.is_timeout()))?;
        wait.recv_deadline(deadline).map_err(|error| failure(error.is_timeout()))?;
        let mut health = lock(&self.health);
        match std::mem::take(&mut health.unreported) {
            0 => Ok(()),
            records => Err(OTelError::Undelivered { records, reason: health.reason.clone() }),
        }
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        if let Err(error) = self.flush(Duration::MAX) {
            tracing::warn!(%error, "the last flush to OpenTelemetry failed");
        }
    }
}

struct Worker {
    transport: Transport,
    settings: Settings,
    scope: InstrumentationScope,
    health: Arc<Mutex<Health>>,
}

impl Worker {
    fn run(mut self, messages: &Receiver<Message>) {
        while let Ok(first) = messages.recv() {
            let deadline = Instant::now() + self.settings.delay;
            let (mut batch, mut bytes) = (Vec::new(), 0);
            let mut next: Result<_, RecvTimeoutError> = Ok(first);
            let waiter = loop {
                match next {
                    Ok(Message::Record(record)) => {
                        bytes += size(&record);
                        batch.push(*record);
                    }
                    Ok(Message::Flush(done)) => break Some(done),
                    Err(_) => break None,
                }
                if batch.len() >= self.settings.batch_size || bytes >= BATCH_BYTES {
                    break None;
                }
                next = messages.recv_deadline(deadline);
            };
            if !batch.is_empty() {
                self.export(&batch);
            }
            if let Some(done) = waiter {
                let _ = done.send(());
            }
        }
    }

    fn export(&mut self, batch: &[SdkLogRecord]) {
        let scoped: Vec<_> = batch.iter().map(|record| (record, &self.scope)).collect();
        let outcome = (self.transport)(LogBatch::new(&scoped));
        lock(&self.health).is_failing = outcome.is_err();
        let all = batch.len() as u64;
        let (records, cause) = match outcome.map(|reply| reply.partial_success.unwrap_or_default())
        {
            Ok(part) if part.rejected_log_records <= 0 => return,
            Ok(part) => (
                part.rejected_log_records.unsigned_abs().min(all),
                format!("it rejected them: {:.200}", part.error_message.escape_debug().to_string()),
            ),
            Err(cause) => (all, cause),
        };
        let reason = format!("{}: {cause}", self.settings.url);
        tracing::warn!(records, reason, "records were not delivered over OTLP");
        let mut health = lock(&self.health);
        health.unreported += records;
        health.reason = reason;
    }
}

/// Roughly its size on the wire.
fn size(record: &SdkLogRecord) -> usize {
    let text = |value: &AnyValue| match value {
        AnyValue::String(text) => text.as_str().len(),
        _ => 8,
    };
    let attributes =
        record.attributes_iter().map(|(name, value)| name.as_str().len() + text(value));
    record.body().map_or(0, text) + attributes.sum::<usize>()
}
