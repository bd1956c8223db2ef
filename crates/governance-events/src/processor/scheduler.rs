//! Cuts events into batches, offers each to every sink, and counts it once.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::Sender;

use super::sink_queue::{Batch, Job, Outcome, Reply, Request, SinkQueue, Task};
use super::{Settings, SinkStatus, Totals};
use crate::{GovernanceEvent, after};

pub(super) struct Scheduler {
    settings: Settings,
    totals: Arc<Totals>,
    queues: Vec<SinkQueue>,
    filling: Vec<GovernanceEvent>,
    /// When the batch that is being filled leaves, full or not.
    send_at: Option<Instant>,
    pub batches_sent: u64,
    /// The batches that no sink has taken yet, and that one still may.
    open: HashMap<u64, OpenBatch>,
    pub is_closing: bool,
}

struct OpenBatch {
    size: usize,
    sinks_left: usize,
    any_failed: bool,
}

impl Scheduler {
    pub fn new(settings: &Settings, totals: Arc<Totals>) -> Self {
        Self {
            settings: settings.clone(),
            totals,
            queues: Vec::new(),
            filling: Vec::new(),
            send_at: None,
            batches_sent: 0,
            open: HashMap::new(),
            is_closing: false,
        }
    }

    pub fn sink_count(&self) -> usize {
        self.queues.len()
    }

    /// `name`, with a number after it if a sink has it already.
    pub fn free_name(&self, name: &str) -> String {
        let is_taken = self.queues.iter().any(|queue| queue.name == name);
        if is_taken { format!("{name} #{}", self.queues.len() + 1) } else { name.to_owned() }
    }

    pub fn add_sink(&mut self, name: String) {
        self.queues.push(SinkQueue::new(name, &self.settings));
    }

    pub fn take(&mut self, event: GovernanceEvent, now: Instant) {
        if self.filling.is_empty() {
            self.filling.reserve(self.settings.batch_size.min(1024));
            self.send_at = Some(after(now, self.settings.delay));
        }
        self.filling.push(event);
        if self.filling.len() >= self.settings.batch_size {
            self.send(now);
        }
    }

    /// How many more events are worth waking for. The first starts the delay, and the queue must
    /// not fill while the dispatcher sleeps.
    pub fn wanted(&self) -> usize {
        match self.filling.len() {
            _ if self.queues.is_empty() => usize::MAX,
            0 => 1,
            held => (self.settings.batch_size - held).min(self.settings.queue_size.div_ceil(2)),
        }
    }

    /// Does what is due, and gives the names of the sinks that timed out.
    pub fn tick(&mut self, now: Instant) -> Vec<String> {
        if self.send_at.is_some_and(|send_at| send_at <= now) {
            self.send(now);
        }
        let late = self.queues.iter_mut().filter_map(|queue| queue.enforce_timeout(now)).collect();
        self.count();
        late
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.queues.iter().filter_map(|queue| queue.deadline).chain(self.send_at).min()
    }

    /// Has every sink do `task` after the events so far.
    pub fn ask(&mut self, task: Task, deadline: Instant, reply: Sender<Reply>, now: Instant) {
        self.send(now);
        self.is_closing |= task == Task::Shutdown;
        let request = Request { task, behind: self.batches_sent, deadline, reply };
        self.queues.iter_mut().for_each(|queue| queue.ask(request.clone(), now));
    }

    pub fn next_job(&mut self, index: usize, now: Instant) -> Option<Job> {
        self.queues[index].next_job(now)
    }

    pub fn finish(&mut self, index: usize, outcome: Result<Outcome, String>, now: Instant) {
        self.queues[index].finish(outcome, now);
        self.count();
    }

    pub fn abandon(&mut self) {
        self.queues.iter_mut().for_each(SinkQueue::abandon);
        self.count();
    }

    pub fn statuses(&self, now: Instant) -> Vec<SinkStatus> {
        self.queues.iter().map(|queue| queue.status(now)).collect()
    }

    fn send(&mut self, now: Instant) {
        let (mut events, sinks_left) = (std::mem::take(&mut self.filling), self.queues.len());
        let size = events.len();
        self.send_at = None;
        if size == 0 || sinks_left == 0 {
            return self.totals.dropped.add(size);
        }
        // A backlog is bounded in events, so a small batch must not hold a large one's memory.
        events.shrink_to_fit();
        let batch = Arc::new(Batch { number: self.batches_sent, events });
        self.batches_sent += 1;
        self.open.insert(batch.number, OpenBatch { size, sinks_left, any_failed: false });
        self.queues.iter_mut().for_each(|queue| queue.offer(&batch, now));
        self.count();
    }

    fn count(&mut self) {
        for (number, outcome) in self.queues.iter_mut().flat_map(|queue| queue.settled.drain(..)) {
            let Some(batch) = self.open.get_mut(&number) else { continue };
            batch.sinks_left -= 1;
            batch.any_failed |= outcome == Outcome::Failed;
            let counter = match (outcome, batch.sinks_left) {
                (Outcome::Delivered, _) => &self.totals.delivered,
                (_, 1..) => continue,
                _ if batch.any_failed => &self.totals.failed,
                _ => &self.totals.dropped,
            };
            counter.add(batch.size);
            self.open.remove(&number);
        }
    }
}

#[cfg(test)]
mod tests;
