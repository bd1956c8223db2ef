//! One sink's backlog, breaker and counts.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;

use super::breaker::Breaker;
use super::{BreakerState, Counts, Settings, SinkStatus};
use crate::{GovernanceEvent, SinkError, after};

pub(super) struct Batch {
    pub number: u64,
    pub events: Vec<GovernanceEvent>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Delivered,
    Failed,
    Dropped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Task {
    Flush,
    Shutdown,
}

/// A sink's number, and how its sink did a task.
pub(super) type Reply = (usize, Result<(), SinkError>);

#[derive(Clone)]
pub(super) struct Request {
    pub task: Task,
    /// It waits for the batches whose numbers are below this.
    pub behind: u64,
    pub deadline: Instant,
    pub reply: Sender<Reply>,
}

pub(super) enum Job {
    Emit(Arc<Batch>),
    Answer(Request),
}

pub(super) struct SinkQueue {
    pub name: String,
    capacity: usize,
    timeout: Duration,
    backlog: VecDeque<Arc<Batch>>,
    backlog_events: usize,
    requests: VecDeque<Request>,
    /// Whether the sink is in a call. It may be one whose batch has already timed out.
    is_busy: bool,
    /// The number and size of the batch in that call, until it is settled.
    current: Option<(u64, usize)>,
    /// When the batch whose turn it is times out.
    pub deadline: Option<Instant>,
    /// While the sink flushes, how long it was given for that.
    flush_deadline: Option<Instant>,
    breaker: Breaker,
    counts: Counts,
    /// The batches that it is done with, by number, until the scheduler counts them.
    pub settled: Vec<(u64, Outcome)>,
    last_error: Option<String>,
}

impl SinkQueue {
    pub fn new(name: String, settings: &Settings) -> Self {
        Self {
            name,
            // A flush hands over a full queue and a batch at once, which an idle sink must not lose.
            capacity: settings.queue_size + settings.batch_size,
            timeout: settings.export_timeout,
            backlog: VecDeque::new(),
            backlog_events: 0,
            requests: VecDeque::new(),
            is_busy: false,
            current: None,
            deadline: None,
            flush_deadline: None,
            breaker: Breaker::new(settings.breaker_threshold, settings.breaker_cooldown),
            counts: Counts::default(),
            settled: Vec::new(),
            last_error: None,
        }
    }

    pub fn offer(&mut self, batch: &Arc<Batch>, now: Instant) {
        self.counts.submitted += batch.events.len() as u64;
        if self.breaker.state(now) == BreakerState::Open {
            return self.settle((batch.number, batch.events.len()), Outcome::Failed);
        }
        self.backlog_events += batch.events.len();
        self.backlog.push_back(batch.clone());
        while self.backlog_events > self.capacity {
            self.settle_oldest(Outcome::Dropped);
        }
        self.deadline.get_or_insert(after(now, self.timeout));
    }

    pub fn ask(&mut self, request: Request, now: Instant) {
        // Nobody waits for these any more, and a sink that hangs would collect them for ever.
        self.requests.retain(|earlier| earlier.deadline > now);
        self.requests.push_back(request);
    }

    pub fn next_job(&mut self, now: Instant) -> Option<Job> {
        let is_due = |request: &Request| {
            self.backlog.front().is_none_or(|batch| batch.number >= request.behind)
        };
        let job = if self.requests.front().is_some_and(is_due) {
            let request = self.requests.pop_front()?;
            self.flush_deadline = Some(request.deadline);
            Job::Answer(request)
        } else {
            let batch = self.pop()?;
            self.current = Some((batch.number, batch.events.len()));
            self.deadline = Some(after(now, self.timeout));
            Job::Emit(batch)
        };
        self.is_busy = true;
        Some(job)
    }

    /// Ends a job. `result` is that of a batch, and is ignored if the batch has timed out.
    pub fn finish(&mut self, result: Result<Outcome, String>, now: Instant) {
        (self.is_busy, self.flush_deadline) = (false, None);
        if let Some(batch) = self.current.take() {
            self.settle(batch, *result.as_ref().unwrap_or(&Outcome::Failed));
            match result {
                Ok(Outcome::Delivered) => self.breaker.succeed(),
                Ok(_) => {}
                Err(error) => self.fail(error, now),
            }
        }
        self.restart_timeout(now);
    }

    /// A call cannot be stopped, so each batch behind one that hangs times out in its turn. Gives
    /// the sink's name if one did.
    pub fn enforce_timeout(&mut self, now: Instant) -> Option<String> {
        self.deadline.filter(|deadline| *deadline <= now)?;
        let is_late = self.is_busy && self.flush_deadline.is_none_or(|until| until <= now);
        if is_late {
            match self.current.take() {
                Some(batch) => self.settle(batch, Outcome::Failed),
                None => self.settle_oldest(Outcome::Failed),
            }
            self.fail(format!("it did not return within {:?}", self.timeout), now);
        }
        self.restart_timeout(now);
        is_late.then(|| self.name.clone())
    }

    /// Settles all that is left, at the end of a shutdown.
    pub fn abandon(&mut self) {
        if let Some(batch) = self.current.take() {
            self.settle(batch, Outcome::Failed);
            self.last_error = Some("it had not returned when the shutdown ended".to_owned());
        }
        self.settle_backlog(Outcome::Dropped);
        self.deadline = None;
    }

    pub fn status(&self, now: Instant) -> SinkStatus {
        let (name, last_error) = (self.name.clone(), self.last_error.clone());
        SinkStatus { name, counts: self.counts, breaker: self.breaker.state(now), last_error }
    }

    fn restart_timeout(&mut self, now: Instant) {
        self.deadline = (!self.backlog.is_empty()).then(|| after(now, self.timeout));
    }

    fn fail(&mut self, error: String, now: Instant) {
        self.last_error = Some(error);
        self.breaker.fail(now);
        if self.breaker.state(now) == BreakerState::Open {
            self.settle_backlog(Outcome::Failed);
        }
    }

    fn pop(&mut self) -> Option<Arc<Batch>> {
        self.backlog.pop_front().inspect(|batch| self.backlog_events -= batch.events.len())
    }

    fn settle_backlog(&mut self, outcome: Outcome) {
        (0..self.backlog.len()).for_each(|_| self.settle_oldest(outcome));
    }

    fn settle_oldest(&mut self, outcome: Outcome) {
        if let Some(batch) = self.pop() {
            self.settle((batch.number, batch.events.len()), outcome);
        }
    }

    fn settle(&mut self, (number, size): (u64, usize), outcome: Outcome) {
        *match outcome {
            Outcome::Delivered => &mut self.counts.delivered,
            Outcome::Failed => &mut self.counts.failed,
            Outcome::Dropped => &mut self.counts.dropped,
        } += size as u64;
        self.settled.push((number, outcome));
    }
}
