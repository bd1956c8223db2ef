//! Cuts events into batches, offers each to every lane, and counts it once.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::Sender;

use super::lane::{Batch, Fate, Job, Lane, Reply, Request, Settled, Task};
use super::{Settings, SinkStatus, Totals, after};
use crate::GovernanceEvent;

pub(super) struct Board {
    settings: Settings,
    totals: Arc<Totals>,
    lanes: Vec<Lane>,
    filling: Vec<GovernanceEvent>,
    /// When the batch that is being filled leaves, full or not.
    departure: Option<Instant>,
    pub batches_sent: u64,
    /// The batches that no sink has taken yet, and that one still may.
    open: HashMap<u64, Tally>,
    pub is_closing: bool,
}

struct Tally {
    size: usize,
    lanes_left: usize,
    any_failed: bool,
}

impl Board {
    pub fn new(settings: &Settings, totals: Arc<Totals>) -> Self {
        Self {
            settings: settings.clone(),
            totals,
            lanes: Vec::new(),
            filling: Vec::new(),
            departure: None,
            batches_sent: 0,
            open: HashMap::new(),
            is_closing: false,
        }
    }

    pub fn lanes(&self) -> usize {
        self.lanes.len()
    }

    /// `name`, with a number after it if a sink has it already.
    pub fn free_name(&self, name: &str) -> String {
        let is_taken = self.lanes.iter().any(|lane| lane.name == name);
        if is_taken { format!("{name} #{}", self.lanes.len() + 1) } else { name.to_owned() }
    }

    pub fn add_lane(&mut self, name: String) {
        self.lanes.push(Lane::new(name, &self.settings));
    }

    pub fn take(&mut self, event: GovernanceEvent, now: Instant) {
        if self.filling.is_empty() {
            self.filling.reserve(self.settings.batch_size.min(1024));
            self.departure = Some(after(now, self.settings.delay));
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
            _ if self.lanes.is_empty() => usize::MAX,
            0 => 1,
            held => (self.settings.batch_size - held).min(self.settings.queue_size.div_ceil(2)),
        }
    }

    /// Does what is due, and gives the names of the sinks that timed out.
    pub fn tick(&mut self, now: Instant) -> Vec<String> {
        if self.departure.is_some_and(|departure| departure <= now) {
            self.send(now);
        }
        let mut settled = Settled::new();
        let lanes = self.lanes.iter_mut();
        let late =
            lanes.filter_map(|lane| lane.enforce_timeout(now, &mut settled).map(String::from));
        let late = late.collect();
        self.count(settled);
        late
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.lanes.iter().filter_map(|lane| lane.deadline).chain(self.departure).min()
    }

    /// Has every sink do `task` after the events so far.
    pub fn ask(&mut self, task: Task, deadline: Instant, reply: Sender<Reply>, now: Instant) {
        self.send(now);
        self.is_closing |= task == Task::Shutdown;
        let request = Request { task, behind: self.batches_sent, deadline, reply };
        self.lanes.iter_mut().for_each(|lane| lane.ask(request.clone(), now));
    }

    pub fn next_job(&mut self, lane: usize, now: Instant) -> Option<Job> {
        self.lanes[lane].next_job(now)
    }

    pub fn finish(&mut self, lane: usize, outcome: Result<Fate, String>, now: Instant) {
        let mut settled = Settled::new();
        self.lanes[lane].finish(outcome, now, &mut settled);
        self.count(settled);
    }

    pub fn abandon(&mut self) {
        let mut settled = Settled::new();
        self.lanes.iter_mut().for_each(|lane| lane.abandon(&mut settled));
        self.count(settled);
    }

    pub fn statuses(&self, now: Instant) -> Vec<SinkStatus> {
        self.lanes.iter().map(|lane| lane.status(now)).collect()
    }

    fn send(&mut self, now: Instant) {
        let (mut events, lanes_left) = (std::mem::take(&mut self.filling), self.lanes.len());
        let size = events.len();
        self.departure = None;
        if size == 0 || lanes_left == 0 {
            return self.totals.dropped.add(size);
        }
        // A backlog is bounded in events, so a small batch must not hold a large one's memory.
        events.shrink_to_fit();
        let batch = Arc::new(Batch { number: self.batches_sent, events });
        self.batches_sent += 1;
        self.open.insert(batch.number, Tally { size, lanes_left, any_failed: false });
        let mut settled = Settled::new();
        self.lanes.iter_mut().for_each(|lane| lane.offer(&batch, now, &mut settled));
        self.count(settled);
    }

    fn count(&mut self, settled: Settled) {
        for (number, fate) in settled {
            let Some(tally) = self.open.get_mut(&number) else { continue };
            tally.lanes_left -= 1;
            tally.any_failed |= fate == Fate::Failed;
            let counter = match (fate, tally.lanes_left) {
                (Fate::Delivered, _) => &self.totals.delivered,
                (_, 1..) => continue,
                _ if tally.any_failed => &self.totals.failed,
                _ => &self.totals.dropped,
            };
            counter.add(tally.size);
            self.open.remove(&number);
        }
    }
}

#[cfg(test)]
mod tests;
