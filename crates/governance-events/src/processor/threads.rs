//! The dispatcher's loop, and each sink's. Neither calls a user's code under a lock.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

use audit_core::Printable;

use super::Shared;
use super::sink_queue::{Batch, Job, Outcome, Task};
use crate::{GovernanceEventSink, SinkExportResult, after, guarded, lock};

pub(super) fn dispatch(shared: &Shared) {
    let mut warner = DropWarner { reported: 0, next_check: Instant::now() };
    loop {
        let mut scheduler = lock(&shared.scheduler);
        let (now, sent) = (Instant::now(), scheduler.batches_sent);
        if scheduler.sink_count() > 0 && !scheduler.is_closing {
            let events = shared.intake.waiting().take(shared.settings.batch_size);
            events.for_each(|event| scheduler.take(event, now));
        }
        let late = scheduler.tick(now);
        let (due, has_changed) =
            (scheduler.next_due(), scheduler.batches_sent > sent || !late.is_empty());
        let wanted = match scheduler.is_closing {
            true if due.is_none() => return,
            true => usize::MAX,
            false => scheduler.wanted(),
        };
        // While a shutdown waits, timeouts are still kept; then the thread must notice its end.
        let longest = match (scheduler.is_closing, scheduler.sink_count()) {
            (true, _) => Duration::from_millis(50),
            // With no sink nothing else would wake it to tell of overflow.
            (_, 0) => Duration::from_secs(1),
            _ => Duration::MAX,
        };
        drop(scheduler);
        if has_changed {
            shared.work.notify_all();
        }
        for sink in late {
            tracing::warn!("the governance event sink {sink} outlasted the export timeout");
        }
        warner.check(shared, now);
        let latest = after(now, longest);
        shared.intake.wait(wanted, due.map_or(latest, |due| due.min(latest)));
    }
}

pub(super) fn work(shared: &Shared, index: usize, name: &str, sink: Box<dyn GovernanceEventSink>) {
    let mut scheduler = lock(&shared.scheduler);
    loop {
        let Some(job) = scheduler.next_job(index, Instant::now()) else {
            scheduler = shared.work.wait(scheduler).unwrap_or_else(PoisonError::into_inner);
            continue;
        };
        drop(scheduler);
        let outcome = match job {
            Job::Emit(batch) => emit(shared, name, sink.as_ref(), &batch),
            Job::Answer(request) => {
                let left = request.deadline.saturating_duration_since(Instant::now());
                if request.task == Task::Shutdown {
                    // The sink is dropped before the reply, so that its files are closed by then.
                    let outcome = guarded(move || sink.shutdown(left));
                    return drop(request.reply.send((index, outcome)));
                }
                let _nobody_waits = request.reply.send((index, guarded(|| sink.force_flush(left))));
                Ok(Outcome::Dropped)
            }
        };
        scheduler = lock(&shared.scheduler);
        scheduler.finish(index, outcome, Instant::now());
    }
}

#[cfg_attr(not(feature = "metrics"), expect(unused_variables))]
fn emit(
    shared: &Shared,
    name: &str,
    sink: &dyn GovernanceEventSink,
    batch: &Batch,
) -> Result<Outcome, String> {
    #[cfg(feature = "metrics")]
    let start = Instant::now();
    let outcome = guarded(|| sink.emit(&batch.events));
    #[cfg(feature = "metrics")]
    shared.settings.metrics.iter().for_each(|metrics| metrics.record_export(name, start.elapsed()));
    match outcome {
        Ok(SinkExportResult::Success) => Ok(Outcome::Delivered),
        Ok(SinkExportResult::Dropped) => Ok(Outcome::Dropped),
        Err(error) => {
            let (error, size) =
                (Printable::new(&error.to_string()).to_string(), batch.events.len());
            tracing::warn!("the governance event sink {name} failed with {size} events: {error}");
            Err(error)
        }
    }
}

/// Tells of dropped events soon, and then at most every ten seconds.
struct DropWarner {
    reported: u64,
    next_check: Instant,
}

impl DropWarner {
    fn check(&mut self, shared: &Shared, now: Instant) {
        if now < self.next_check {
            return;
        }
        self.next_check = now + Duration::from_millis(100);
        let by_sinks = shared.statuses().into_iter().map(|sink| sink.counts.dropped);
        let dropped = by_sinks.fold(shared.totals.read().dropped, u64::max);
        if dropped > self.reported {
            tracing::warn!("{dropped} governance events have been dropped so far");
            (self.reported, self.next_check) = (dropped, now + Duration::from_secs(10));
        }
    }
}
