//! The dispatcher's loop, and each sink's. Neither calls a user's code while it holds the board.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

use audit_core::Printable;

use super::lane::{Batch, Fate, Job, Task};
use super::{Shared, after};
use crate::{GovernanceEventSink, SinkExportResult, guarded, lock};

pub(super) fn dispatch(shared: &Shared) {
    let mut warner = DropWarner { told: 0, next_check: Instant::now() };
    loop {
        let mut board = lock(&shared.board);
        let (now, sent) = (Instant::now(), board.batches_sent);
        if board.lanes() > 0 && !board.is_closing {
            let events = shared.intake.waiting().take(shared.settings.batch_size);
            events.for_each(|event| board.take(event, now));
        }
        let late = board.tick(now);
        let (due, has_news) = (board.next_due(), board.batches_sent > sent || !late.is_empty());
        let wanted = match board.is_closing {
            true if due.is_none() => return,
            true => usize::MAX,
            false => board.wanted(),
        };
        // While a shutdown waits, timeouts are still kept; then the thread must notice its end.
        let longest = match (board.is_closing, board.lanes()) {
            (true, _) => Duration::from_millis(50),
            // With no sink nothing else would wake it to tell of overflow.
            (_, 0) => Duration::from_secs(1),
            _ => Duration::MAX,
        };
        drop(board);
        if has_news {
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

pub(super) fn work(shared: &Shared, lane: usize, name: &str, sink: Box<dyn GovernanceEventSink>) {
    let mut board = lock(&shared.board);
    loop {
        let Some(job) = board.next_job(lane, Instant::now()) else {
            board = shared.work.wait(board).unwrap_or_else(PoisonError::into_inner);
            continue;
        };
        drop(board);
        let outcome = match job {
            Job::Emit(batch) => emit(shared, name, sink.as_ref(), &batch),
            Job::Answer(request) => {
                let left = request.deadline.saturating_duration_since(Instant::now());
                if request.task == Task::Shutdown {
                    // The sink is dropped before the reply, so that its files are closed by then.
                    let outcome = guarded(move || sink.shutdown(left));
                    return drop(request.reply.send((lane, outcome)));
                }
                let _nobody_waits = request.reply.send((lane, guarded(|| sink.force_flush(left))));
                Ok(Fate::Dropped)
            }
        };
        board = lock(&shared.board);
        board.finish(lane, outcome, Instant::now());
    }
}

fn emit(
    shared: &Shared,
    name: &str,
    sink: &dyn GovernanceEventSink,
    batch: &Batch,
) -> Result<Fate, String> {
    let start = Instant::now();
    let outcome = guarded(|| sink.emit(&batch.events));
    shared.settings.exported(name, start.elapsed());
    match outcome {
        Ok(SinkExportResult::Success) => Ok(Fate::Delivered),
        Ok(SinkExportResult::Dropped) => Ok(Fate::Dropped),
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
    told: u64,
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
        if dropped > self.told {
            tracing::warn!("{dropped} governance events have been dropped so far");
            (self.told, self.next_check) = (dropped, now + Duration::from_secs(10));
        }
    }
}
