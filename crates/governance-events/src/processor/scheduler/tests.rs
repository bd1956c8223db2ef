//! The scheduler with a clock that the test holds, so that nothing here sleeps.

use std::time::Duration;

use super::*;
use crate::{BreakerState, GovernanceEventKind, ProcessorBuilder};

struct Fixture {
    scheduler: Scheduler,
    now: Instant,
}

impl Fixture {
    /// A queue of four events, in batches of two.
    fn new(sinks: usize) -> Self {
        let builder = ProcessorBuilder::default().max_queue_size(4).max_batch_size(2);
        let mut scheduler = Scheduler::new(&builder.resolve(&|_| None).unwrap(), Arc::default());
        (0..sinks).for_each(|number| scheduler.add_sink(number.to_string()));
        Self { scheduler, now: Instant::now() }
    }

    fn submit(&mut self, count: usize) {
        self.scheduler.totals.submitted.add(count);
        for _ in 0..count {
            self.scheduler.take(GovernanceEvent::new(GovernanceEventKind::PolicyCheck), self.now);
        }
    }

    fn wait(&mut self, seconds: u64) {
        self.now += Duration::from_secs(seconds);
        self.scheduler.tick(self.now);
    }

    /// The number of the batch that the sink is called with.
    fn begin(&mut self, index: usize) -> Option<u64> {
        match self.scheduler.next_job(index, self.now)? {
            Job::Emit(batch) => Some(batch.number),
            Job::Answer(_) => unreachable!("nothing was asked"),
        }
    }

    fn end(&mut self, index: usize, outcome: Outcome) {
        let outcome = if outcome == Outcome::Failed { Err("refused".into()) } else { Ok(outcome) };
        self.scheduler.finish(index, outcome, self.now);
    }

    fn one_batch(&mut self, outcome: Outcome) {
        self.submit(2);
        self.begin(0).unwrap();
        self.end(0, outcome);
    }

    /// Delivered, failed, dropped and pending.
    fn counts(&self) -> [u64; 4] {
        let counts = self.scheduler.totals.read();
        [counts.delivered(), counts.failed(), counts.dropped(), counts.pending()]
    }

    fn breaker(&self) -> BreakerState {
        self.scheduler.statuses(self.now)[0].breaker()
    }
}

#[test]
fn a_batch_leaves_when_full_or_when_the_delay_ends() {
    let mut fixture = Fixture::new(1);
    fixture.one_batch(Outcome::Delivered);
    fixture.submit(1);
    fixture.wait(1);
    assert_eq!(fixture.begin(0), None);
    fixture.wait(1);
    assert_eq!(fixture.begin(0), Some(1));
}

#[test]
fn a_batch_is_counted_once_by_the_best_that_became_of_it() {
    use Outcome::{Delivered, Dropped, Failed};
    for (outcomes, expected) in [
        ([Failed, Delivered], [2, 0, 0, 0]),
        ([Delivered, Delivered], [2, 0, 0, 0]),
        ([Failed, Dropped], [0, 2, 0, 0]),
        ([Dropped, Dropped], [0, 0, 2, 0]),
    ] {
        let mut fixture = Fixture::new(2);
        fixture.submit(2);
        for (index, outcome) in outcomes.into_iter().enumerate() {
            fixture.begin(index).unwrap();
            fixture.end(index, outcome);
        }
        assert_eq!(fixture.counts(), expected, "{outcomes:?}");
    }
}

#[test]
fn five_failures_in_a_row_open_the_breaker_and_one_probe_decides() {
    let mut fixture = Fixture::new(1);
    (0..4).for_each(|_| fixture.one_batch(Outcome::Failed));
    fixture.one_batch(Outcome::Delivered);
    (0..4).for_each(|_| fixture.one_batch(Outcome::Failed));
    assert_eq!(fixture.breaker(), BreakerState::Closed);
    fixture.one_batch(Outcome::Failed);
    fixture.wait(59);
    fixture.submit(2);
    assert_eq!((fixture.breaker(), fixture.begin(0)), (BreakerState::Open, None));
    assert_eq!(fixture.counts(), [2, 20, 0, 0]);

    fixture.wait(1);
    assert_eq!(fixture.breaker(), BreakerState::HalfOpen);
    fixture.submit(2);
    fixture.one_batch(Outcome::Failed);
    assert_eq!((fixture.breaker(), fixture.begin(0)), (BreakerState::Open, None));
    fixture.wait(60);
    fixture.one_batch(Outcome::Delivered);
    assert_eq!(fixture.breaker(), BreakerState::Closed);
}

#[test]
fn a_slow_sink_loses_its_oldest_batches() {
    let mut fixture = Fixture::new(1);
    fixture.submit(2);
    fixture.begin(0).unwrap();
    fixture.submit(20);
    fixture.end(0, Outcome::Delivered);
    assert_eq!((fixture.begin(0), fixture.counts()), (Some(8), [2, 0, 14, 6]));
}

#[test]
fn a_call_that_hangs_times_out_batch_after_batch_until_the_breaker_opens() {
    let mut fixture = Fixture::new(1);
    fixture.submit(2);
    fixture.begin(0).unwrap();
    fixture.wait(9);
    assert_eq!(fixture.counts(), [0, 0, 0, 2]);
    fixture.wait(1);
    for _ in 0..4 {
        assert_eq!(fixture.breaker(), BreakerState::Closed);
        fixture.submit(2);
        fixture.wait(10);
    }
    fixture.end(0, Outcome::Delivered);
    assert_eq!((fixture.breaker(), fixture.counts()), (BreakerState::Open, [0, 10, 0, 0]));
}

#[test]
fn a_flush_within_its_own_timeout_fails_no_batch() {
    let mut fixture = Fixture::new(1);
    let deadline = fixture.now + Duration::from_secs(30);
    fixture.scheduler.ask(Task::Flush, deadline, crossbeam_channel::unbounded().0, fixture.now);
    assert!(matches!(fixture.scheduler.next_job(0, fixture.now), Some(Job::Answer(_))));
    fixture.submit(2);
    (0..2).for_each(|_| fixture.wait(10));
    assert_eq!(fixture.counts(), [0, 0, 0, 2]);
    fixture.wait(10);
    assert_eq!(fixture.counts(), [0, 2, 0, 0]);
}

#[test]
fn the_counts_add_up_after_any_order_of_steps() {
    for seed in 0..300 {
        let (mut random, mut fixture) = (fastrand::Rng::with_seed(seed), Fixture::new(3));
        let mut busy = [false; 3];
        for _ in 0..200 {
            let index = random.usize(..3);
            match random.u8(..5) {
                0 => fixture.submit(random.usize(..6)),
                1 => fixture.wait(random.u64(..15)),
                _ if busy[index] => {
                    fixture.end(
                        index,
                        [Outcome::Delivered, Outcome::Failed, Outcome::Dropped][random.usize(..3)],
                    );
                    busy[index] = false;
                }
                _ => busy[index] = fixture.begin(index).is_some(),
            }
        }
        fixture.wait(2);
        fixture.scheduler.abandon();
        assert!(fixture.counts()[3] == 0 && fixture.scheduler.open.is_empty(), "seed {seed}");
        for sink in fixture.scheduler.statuses(fixture.now) {
            let counts = sink.counts();
            assert_eq!((counts.pending(), counts.submitted()), (0, fixture.counts().iter().sum()));
            assert!(counts.delivered() <= fixture.counts()[0]);
        }
    }
}
