//! The batch processor.
//!
//! Callers put events in the `intake`. One dispatcher thread hands them to the `scheduler`, which
//! cuts them into batches and puts each in every sink's queue. Each sink has a thread that empties
//! its queue. The scheduler knows no clock and no thread: the time is passed in.

mod breaker;
mod counts;
mod error;
mod intake;
mod scheduler;
mod settings;
mod shared;
mod sink_queue;
mod threads;

use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use audit_core::Printable;
use crossbeam_channel::{Receiver, Sender, unbounded};

pub use breaker::BreakerState;
pub(crate) use counts::Totals;
pub use counts::{Counts, SinkStatus};
pub use error::ProcessorError;
use intake::Intake;
use scheduler::Scheduler;
pub use settings::ProcessorBuilder;
use settings::Settings;
use shared::Shared;
use sink_queue::Task;

use crate::{GovernanceEvent, GovernanceEventSink, after, lock};

/// Takes events without ever blocking, and hands them to its sinks in batches.
///
/// When the queue is full, the oldest event is dropped and counted. Each sink has a thread, a
/// backlog of the queue's size and a circuit breaker, so one that is slow, hangs or panics delays
/// no other. Nothing is retried. Until the first sink is added, events wait in the queue.
///
/// Clones share one processor. Dropping the last is a [`shutdown`](Self::shutdown).
#[derive(Clone, derive_more::Debug)]
#[debug("GovernanceEventProcessor({:?})", self.counts())]
pub struct GovernanceEventProcessor(Arc<Handle>);

struct Handle {
    shared: Arc<Shared>,
    /// The first shutdown holds this until it is done, and later ones wait for it to be dropped.
    running: Mutex<Option<Sender<()>>>,
    ended: Receiver<()>,
    /// The sinks that the first shutdown gave up on.
    late: OnceLock<Vec<String>>,
}

impl GovernanceEventProcessor {
    /// The usual timeout of [`force_flush`](Self::force_flush).
    pub const FLUSH_TIMEOUT: Duration = Duration::from_secs(30);
    /// The usual timeout of [`shutdown`](Self::shutdown), and that of dropping the processor.
    pub const SHUTDOWN_TIMEOUT: Duration = settings::SHUTDOWN_TIMEOUT;

    /// A processor set by the `AGT_GSP_*` variables and the defaults.
    pub fn new() -> Result<Self, ProcessorError> {
        Self::builder().build()
    }

    /// For settings that beat the variables.
    pub fn builder() -> ProcessorBuilder {
        ProcessorBuilder::default()
    }

    /// Adds a sink, at any time. It gets the batches that leave from now on.
    pub fn add_sink(
        &self,
        sink: impl GovernanceEventSink + 'static,
    ) -> Result<&Self, ProcessorError> {
        let (shared, name) = (&self.0.shared, Printable::new(sink.name()).to_string());
        let mut scheduler = lock(&shared.scheduler);
        if scheduler.is_closing {
            return Err(ProcessorError::ShutDown);
        }
        let name = scheduler.free_name(&name);
        let (theirs, index, their_name) = (shared.clone(), scheduler.sink_count(), name.clone());
        spawn("governance-sink", move || {
            threads::work(&theirs, index, &their_name, Box::new(sink))
        })?;
        scheduler.add_sink(name);
        shared.intake.wake();
        Ok(self)
    }

    /// Queues an event. It takes no lock, and never waits for a sink.
    #[inline]
    pub fn on_event(&self, event: GovernanceEvent) {
        self.0.shared.intake.submit(event);
    }

    /// Hands every event so far to the sinks and flushes them, or gives up after `timeout`.
    ///
    /// A batch that fails on the way is no error here: see [`counts`](Self::counts).
    pub fn force_flush(&self, timeout: Duration) -> Result<(), ProcessorError> {
        self.0.shared.ask_every_sink(Task::Flush, after(Instant::now(), timeout))
    }

    /// Like [`force_flush`](Self::force_flush), and then shuts the sinks down. When it returns,
    /// every event is counted: a batch still in a sink's hands has failed, and those behind it are
    /// dropped, as are all later events.
    pub fn shutdown(&self, timeout: Duration) -> Result<(), ProcessorError> {
        self.0.shutdown(timeout)
    }

    /// What has become of the events so far.
    pub fn counts(&self) -> Counts {
        self.0.shared.totals.read()
    }

    /// The state of each sink, in the order of adding.
    pub fn sinks(&self) -> Vec<SinkStatus> {
        self.0.shared.statuses()
    }
}

impl ProcessorBuilder {
    /// Checks the settings, and starts the processor.
    pub fn build(self) -> Result<GovernanceEventProcessor, ProcessorError> {
        let settings = self.resolve(&|name| std::env::var_os(name))?;
        let totals = Arc::new(Totals::default());
        let shared = Arc::new(Shared {
            intake: Intake::new(settings.queue_size, totals.clone()),
            scheduler: Mutex::new(Scheduler::new(&settings, totals.clone())),
            work: Condvar::new(),
            settings,
            totals,
        });
        #[cfg(feature = "metrics")]
        if let Some(metrics) = &shared.settings.metrics {
            let weak = Arc::downgrade(&shared);
            let statuses = move || weak.upgrade().map_or_else(Vec::new, |shared| shared.statuses());
            metrics.observe(shared.totals.clone(), statuses);
        }
        let theirs = shared.clone();
        spawn("governance-batches", move || threads::dispatch(&theirs))?;
        let (running, ended) = unbounded();
        let running = Mutex::new(Some(running));
        Ok(GovernanceEventProcessor(Arc::new(Handle {
            shared,
            running,
            ended,
            late: OnceLock::new(),
        })))
    }
}

impl Handle {
    fn shutdown(&self, timeout: Duration) -> Result<(), ProcessorError> {
        let (shared, deadline) = (&self.shared, after(Instant::now(), timeout));
        let Some(_running) = lock(&self.running).take() else {
            return match self.ended.recv_deadline(deadline) {
                Err(error) if error.is_timeout() => {
                    let names = shared.statuses().into_iter().map(|sink| sink.name);
                    Err(ProcessorError::TimedOut(names.collect()))
                }
                _ => self.late.get().cloned().map(ProcessorError::TimedOut).map_or(Ok(()), Err),
            };
        };
        shared.intake.refuse_more();
        let outcome = shared.ask_every_sink(Task::Shutdown, deadline);
        if let Err(ProcessorError::TimedOut(late)) = &outcome {
            self.late.get_or_init(|| late.clone());
        }
        shared.intake.discard_the_rest();
        lock(&shared.scheduler).abandon();
        shared.work.notify_all();
        let counts = shared.totals.read();
        if counts.dropped() + counts.failed() > 0 {
            tracing::warn!("the governance event processor has shut down: {counts}");
        }
        outcome
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if let Err(error) = self.shutdown(self.shared.settings.drop_timeout) {
            tracing::warn!("the governance event processor did not shut down cleanly: {error}");
        }
    }
}

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<(), ProcessorError> {
    thread::Builder::new().name(name.into()).spawn(work).map(drop).map_err(ProcessorError::Thread)
}
