//! What the callers, the dispatcher and the sinks' threads share.

use std::sync::{Arc, Condvar, Mutex};
use std::time::Instant;

use crossbeam_channel::unbounded;

use super::intake::Intake;
use super::scheduler::Scheduler;
use super::sink_queue::{Reply, Task};
use super::{ProcessorError, Settings, SinkStatus, Totals};
use crate::lock;

pub(super) struct Shared {
    pub settings: Settings,
    pub totals: Arc<Totals>,
    pub intake: Intake,
    pub scheduler: Mutex<Scheduler>,
    /// Tells the sinks' threads that the scheduler has changed.
    pub work: Condvar,
}

impl Shared {
    pub fn statuses(&self) -> Vec<SinkStatus> {
        lock(&self.scheduler).statuses(Instant::now())
    }

    pub fn ask_every_sink(&self, task: Task, deadline: Instant) -> Result<(), ProcessorError> {
        let (reply, replies) = unbounded::<Reply>();
        let mut scheduler = lock(&self.scheduler);
        if scheduler.is_closing {
            return Err(ProcessorError::ShutDown);
        }
        if task == Task::Flush && scheduler.sink_count() == 0 {
            return Ok(());
        }
        let now = Instant::now();
        self.intake.waiting().for_each(|event| scheduler.take(event, now));
        scheduler.ask(task, deadline, reply, now);
        let mut waiting: Vec<_> =
            scheduler.statuses(now).into_iter().map(|s| Some(s.name)).collect();
        drop(scheduler);
        self.work.notify_all();
        self.intake.wake();

        let mut first_error = None;
        while let Ok((index, outcome)) = replies.recv_deadline(deadline) {
            if let (Some(name), Err(cause)) = (waiting[index].take(), outcome) {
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
