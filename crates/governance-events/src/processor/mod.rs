//! The batch processor.
//!
//! Callers put events in the `intake`. One dispatcher thread cuts them into batches, and puts each
//! on the `board`, where every sink has a lane and a thread that works it. The board knows no
//! clock and no thread: the time is passed in.

mod board;
mod breaker;
mod counts;
mod intake;
mod lane;
mod settings;
mod threads;

use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::time::{Duration, Instant};
use std::{fmt, io, thread};

use audit_core::Printable;
use crossbeam_channel::{Receiver, Sender, unbounded};

use board::Board;
pub use breaker::BreakerState;
pub(crate) use counts::Totals;
pub use counts::{Counts, SinkStatus};
use intake::Intake;
use lane::{Reply, Task};
pub use settings::ProcessorBuilder;
use settings::Settings;

use crate::{GovernanceEvent, GovernanceEventSink, lock};

/// Takes events without ever blocking, and hands them to its sinks in batches.
///
/// When the queue is full, the oldest event is dropped and counted. Each sink has a thread, a
/// backlog of the queue's size and a circuit breaker, so one that is slow, hangs or panics delays
/// no other. Nothing is retried. Until the first sink is added, events wait in the queue.
///
/// Clones share one processor. Dropping the last is a [`shutdown`](Self::shutdown).
#[derive(Clone)]
pub struct GovernanceEventProcessor(Arc<Handle>);

struct Handle {
    shared: Arc<Shared>,
    /// The first shutdown holds this until it is done, and later ones wait for it to be dropped.
    running: Mutex<Option<Sender<()>>>,
    ended: Receiver<()>,
    /// The sinks that the first shutdown gave up on.
    late: OnceLock<Vec<String>>,
}

pub(crate) struct Shared {
    settings: Settings,
    totals: Arc<Totals>,
    intake: Intake,
    board: Mutex<Board>,
    /// Tells the sinks' threads that the board has changed.
    work: Condvar,
}

/// Why a processor could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProcessorError {
    /// A setting, or the variable that stands for it, is unusable.
    #[error("{name} must be {expected}, and is {value}")]
    #[non_exhaustive]
    Setting {
        /// The builder's method or the variable.
        name: &'static str,
        /// What it was.
        value: String,
        /// What it may be.
        expected: &'static str,
    },
    /// A thread could not be started.
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
    /// The processor has been shut down.
    #[error("the processor has been shut down")]
    ShutDown,
    /// These sinks had not finished when the time was up.
    #[error("the time was up before these sinks had finished: {}", .0.join(", "))]
    TimedOut(Vec<String>),
    /// A sink failed to flush or to shut down. The others did.
    #[error("the sink {name} failed: {cause}")]
    #[non_exhaustive]
    Sink {
        /// Its name.
        name: String,
        /// Its error.
        cause: crate::SinkError,
    },
}

impl GovernanceEventProcessor {
    /// The usual timeout of [`force_flush`](Self::force_flush).
    pub const FLUSH_TIMEOUT: Duration = Duration::from_secs(30);
    /// The usual timeout of [`shutdown`](Self::shutdown), and that of dropping the processor.
    pub const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);

    /// A processor set by the `AGT_GSP_*` variables and the defaults.
    pub fn new() -> Result<Self, ProcessorError> {
        Self::builder().build()
    }

    /// For settings that beat the variables.
    pub fn builder() -> ProcessorBuilder {
        ProcessorBuilder::default()
    }

    fn start(settings: Settings) -> Result<Self, ProcessorError> {
        let totals = Arc::new(Totals::default());
        let shared = Arc::new(Shared {
            intake: Intake::new(settings.queue_size, totals.clone()),
            board: Mutex::new(Board::new(&settings, totals.clone())),
            work: Condvar::new(),
            settings,
            totals,
        });
        #[cfg(feature = "metrics")]
        if let Some(metrics) = &shared.settings.metrics {
            metrics.observe(shared.totals.clone(), Arc::downgrade(&shared));
        }
        let theirs = shared.clone();
        spawn("governance-batches", move || threads::dispatch(&theirs))?;
        let (running, ended) = unbounded();
        Ok(Self(Arc::new(Handle {
            shared,
            running: Mutex::new(Some(running)),
            ended,
            late: OnceLock::new(),
        })))
    }

    /// Adds a sink, at any time. It gets the batches that leave from now on.
    pub fn add_sink(
        &self,
        sink: impl GovernanceEventSink + 'static,
    ) -> Result<&Self, ProcessorError> {
        let (shared, name) = (&self.0.shared, Printable::new(sink.name()).to_string());
        let mut board = lock(&shared.board);
        if board.is_closing {
            return Err(ProcessorError::ShutDown);
        }
        let name = board.free_name(&name);
        let (theirs, lane, their_name) = (shared.clone(), board.lanes(), name.clone());
        spawn("governance-sink", move || {
            threads::work(&theirs, lane, &their_name, Box::new(sink))
        })?;
        board.add_lane(name);
        shared.intake.ring();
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
        lock(&shared.board).abandon();
        shared.work.notify_all();
        let counts = shared.totals.read();
        if counts.dropped() + counts.failed() > 0 {
            tracing::warn!("the governance event processor has shut down: {counts}");
        }
        outcome
    }
}

impl Shared {
    pub(crate) fn statuses(&self) -> Vec<SinkStatus> {
        lock(&self.board).statuses(Instant::now())
    }

    fn ask_every_sink(&self, task: Task, deadline: Instant) -> Result<(), ProcessorError> {
        let (reply, replies) = unbounded::<Reply>();
        let mut board = lock(&self.board);
        if board.is_closing {
            return Err(ProcessorError::ShutDown);
        }
        if task == Task::Flush && board.lanes() == 0 {
            return Ok(());
        }
        let now = Instant::now();
        self.intake.waiting().for_each(|event| board.take(event, now));
        board.ask(task, deadline, reply, now);
        let mut waiting: Vec<_> = board.statuses(now).into_iter().map(|s| Some(s.name)).collect();
        drop(board);
        self.work.notify_all();
        self.intake.ring();

        let mut first_error = None;
        while let Ok((lane, outcome)) = replies.recv_deadline(deadline) {
            if let (Some(name), Err(cause)) = (waiting[lane].take(), outcome) {
                first_error.get_or_insert(ProcessorError::Sink { name, cause });
            }
        }
        let late: Vec<_> = waiting.into_iter().flatten().collect();
        if late.is_empty() {
            first_error.map_or(Ok(()), Err)
        } else {
            Err(ProcessorError::TimedOut(late))
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if let Err(error) = self.shutdown(self.shared.settings.drop_timeout) {
            tracing::warn!("the governance event processor did not shut down cleanly: {error}");
        }
    }
}

impl fmt::Debug for GovernanceEventProcessor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("GovernanceEventProcessor").field(&self.counts()).finish()
    }
}

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<(), ProcessorError> {
    thread::Builder::new().name(name.into()).spawn(work).map(drop).map_err(ProcessorError::Thread)
}

/// `Duration::MAX` is a fair way to say "for ever", and would overflow.
fn after(now: Instant, span: Duration) -> Instant {
    now + span.min(Duration::from_secs(100 * 365 * 86_400))
}
