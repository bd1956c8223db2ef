//! The processor with real threads. Its timing rules are tested on the scheduler, with a set clock.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, unbounded};
use governance_events::SinkExportResult::{Dropped, Success};
use governance_events::{
    BreakerState, Counts, GovernanceEvent, GovernanceEventProcessor, GovernanceEventSink,
    ProcessorBuilder, ProcessorError, SinkError, SinkExportResult,
};

use crate::support::{PATIENCE, numbered, sink};

const MOMENT: Duration = Duration::from_millis(30);

/// Batches leave only when they are full or flushed.
fn patient() -> ProcessorBuilder {
    GovernanceEventProcessor::builder().schedule_delay(Duration::MAX).export_timeout(Duration::MAX)
}

/// Adds a sink that passes on the numbers in each batch.
fn watch(processor: &GovernanceEventProcessor) -> Receiver<Vec<usize>> {
    let (sender, batches) = unbounded();
    let emit = move |events: &[GovernanceEvent]| {
        sender.send(events.iter().map(|event| event.action().parse().unwrap()).collect())?;
        Ok(Success)
    };
    processor.add_sink(sink("watcher", emit)).unwrap();
    batches
}

/// Adds a sink that tells of each call, and returns from none until the sender is dropped.
fn hang(processor: &GovernanceEventProcessor) -> (Receiver<()>, Sender<()>) {
    let ((enter, entered), (release, released)) = (unbounded(), unbounded());
    let emit = move |_: &[GovernanceEvent]| {
        let _ = (enter.send(()), released.recv());
        Ok(Success)
    };
    processor.add_sink(sink("hung", emit)).unwrap();
    (entered, release)
}

fn submit(processor: &GovernanceEventProcessor, numbers: std::ops::Range<usize>) {
    numbers.map(numbered).for_each(|event| processor.on_event(event));
}

fn outcomes(counts: Counts) -> [u64; 4] {
    [counts.delivered(), counts.failed(), counts.dropped(), counts.pending()]
}

#[test]
fn full_batches_leave_by_themselves_and_a_flush_sends_the_rest() {
    let processor = patient().max_batch_size(3).build().unwrap();
    let batches = watch(&processor);
    submit(&processor, 0..7);
    assert_eq!(batches.recv_timeout(PATIENCE).unwrap(), [0, 1, 2]);
    assert_eq!(batches.recv_timeout(PATIENCE).unwrap(), [3, 4, 5]);
    processor.force_flush(Duration::MAX).unwrap();
    assert_eq!(batches.try_recv().unwrap(), [6]);
    assert_eq!(outcomes(processor.counts()), [7, 0, 0, 0]);
}

#[test]
fn a_lone_event_leaves_when_the_delay_ends() {
    let processor = patient().schedule_delay(MOMENT).build().unwrap();
    let batches = watch(&processor);
    for number in 0..3 {
        submit(&processor, number..number + 1);
        assert_eq!(batches.recv_timeout(PATIENCE).unwrap(), [number]);
    }
}

#[test]
fn a_full_queue_drops_its_oldest_events() {
    let processor = patient().max_queue_size(4).build().unwrap();
    submit(&processor, 0..10);
    processor.force_flush(PATIENCE).unwrap();
    let batches = watch(&processor);
    processor.force_flush(PATIENCE).unwrap();
    assert_eq!(batches.try_iter().flatten().collect::<Vec<_>>(), [6, 7, 8, 9]);
    assert_eq!(outcomes(processor.counts()), [4, 0, 6, 0]);
}

#[test]
fn a_sink_that_hangs_or_panics_delays_no_other_and_holds_a_bounded_backlog() {
    let processor = patient().max_queue_size(20).max_batch_size(10).build().unwrap();
    let (entered, _release) = hang(&processor);
    processor.add_sink(sink("panics", |_| panic!("a bug in a sink"))).unwrap();
    let batches = watch(&processor);
    for first in (0..500).step_by(10) {
        submit(&processor, first..first + 10);
        assert_eq!(batches.recv_timeout(PATIENCE).unwrap()[0], first);
        if first == 0 {
            entered.recv_timeout(PATIENCE).unwrap();
        }
    }
    assert_eq!(outcomes(processor.sinks()[0].counts()), [0, 0, 460, 40]);
    let Err(ProcessorError::TimedOut(late)) = processor.force_flush(MOMENT) else { panic!() };
    assert_eq!(late[0], "hung");
    assert!(matches!(processor.shutdown(MOMENT), Err(ProcessorError::TimedOut(_))));
    assert!(matches!(processor.shutdown(PATIENCE), Err(ProcessorError::TimedOut(_))));
    assert_eq!(processor.counts().pending(), 0);
    assert_eq!(outcomes(processor.sinks()[0].counts()), [0, 10, 490, 0]);
    assert!(entered.is_empty());
}

#[test]
fn the_export_timeout_is_enforced_and_opens_the_breaker() {
    let builder = patient().max_batch_size(1).export_timeout(MOMENT).circuit_breaker_threshold(2);
    let processor = builder.drop_timeout(MOMENT).build().unwrap();
    let _hung = hang(&processor);
    submit(&processor, 0..5);
    let start = std::time::Instant::now();
    while processor.counts().failed() < 5 {
        assert!(start.elapsed() < PATIENCE, "{:?}", processor.sinks());
        thread::sleep(MOMENT);
    }
    let status = &processor.sinks()[0];
    assert_eq!(status.breaker(), BreakerState::Open);
    assert!(status.last_error().unwrap().contains("did not return within 30ms"));
}

#[test]
fn a_panic_is_a_failure_and_the_sink_is_called_again() {
    let (processor, calls) = (patient().max_batch_size(1).build().unwrap(), AtomicUsize::new(0));
    let emit = move |_: &[GovernanceEvent]| match calls.fetch_add(1, Ordering::SeqCst) {
        0 => panic!("a bug in a sink"),
        1 => Ok(Dropped),
        _ => Ok(Success),
    };
    processor.add_sink(sink("fickle", emit)).unwrap();
    submit(&processor, 0..3);
    processor.force_flush(PATIENCE).unwrap();
    assert_eq!(outcomes(processor.counts()), [1, 1, 1, 0]);
    assert_eq!(processor.sinks()[0].last_error(), Some("it panicked"));
}

#[derive(Default)]
struct Diary(Mutex<Vec<&'static str>>);

impl GovernanceEventSink for Diary {
    fn emit(&self, _: &[GovernanceEvent]) -> Result<SinkExportResult, SinkError> {
        self.0.lock().unwrap().push("emit");
        Ok(Success)
    }

    fn force_flush(&self, _: Duration) -> Result<(), SinkError> {
        self.0.lock().unwrap().push("flush");
        Err("not flushed".into())
    }

    fn shutdown(&self, _: Duration) -> Result<(), SinkError> {
        self.0.lock().unwrap().push("shutdown");
        Ok(())
    }
}

#[test]
fn dropping_the_last_clone_flushes_and_shuts_the_sinks_down() {
    let (processor, diary) =
        (patient().drop_timeout(PATIENCE).build().unwrap(), Arc::new(Diary::default()));
    processor.add_sink(diary.clone()).unwrap();
    drop(processor.clone());
    assert!(processor.force_flush(PATIENCE).unwrap_err().to_string().ends_with("not flushed"));
    submit(&processor, 0..1);
    drop(processor);
    assert_eq!(*diary.0.lock().unwrap(), ["flush", "emit", "shutdown"]);
    assert_eq!(Arc::strong_count(&diary), 1);
}

#[test]
fn after_a_shutdown_events_are_dropped_and_sinks_refused() {
    let processor = patient().build().unwrap();
    submit(&processor, 0..2);
    processor.shutdown(PATIENCE).unwrap();
    processor.shutdown(Duration::ZERO).unwrap();
    submit(&processor, 2..3);
    assert_eq!(outcomes(processor.counts()), [0, 0, 3, 0]);
    assert!(matches!(processor.add_sink(Diary::default()), Err(ProcessorError::ShutDown)));
    assert!(matches!(processor.force_flush(PATIENCE), Err(ProcessorError::ShutDown)));
}

#[test]
fn the_counts_add_up_when_producers_race_flushes_and_a_shutdown() {
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let builder = patient().max_queue_size(random.usize(1..200));
        let processor = builder.max_batch_size(random.usize(1..20)).build().unwrap();
        let batches = watch(&processor);
        processor.add_sink(sink("fails", |_| Err("no".into()))).unwrap();
        let stop_at = random.u64(..1500);
        thread::scope(|scope| {
            for first in [0, 500, 1000] {
                let processor = &processor;
                scope.spawn(move || submit(processor, first..first + 500));
            }
            scope.spawn(|| while processor.force_flush(PATIENCE).is_ok() {});
            while processor.counts().submitted() < stop_at {
                assert!(processor.counts().pending() <= 1500);
            }
            processor.shutdown(PATIENCE).unwrap();
        });
        let (counts, seen) = (processor.counts(), batches.try_iter().flatten().collect::<Vec<_>>());
        assert_eq!((counts.submitted(), counts.pending()), (1500, 0), "seed {seed}");
        assert_eq!(counts.delivered(), seen.len() as u64, "seed {seed}");
        for producer in 0..3 {
            assert!(seen.iter().filter(|n| *n / 500 == producer).is_sorted_by(|a, b| a < b));
        }
    }
}
