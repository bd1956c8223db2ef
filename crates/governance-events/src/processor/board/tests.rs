//! The board with a clock that the test holds, so that nothing here sleeps.

use std::time::Duration;

use super::*;
use crate::{BreakerState, GovernanceEventKind, ProcessorBuilder};

struct Rig {
    board: Board,
    now: Instant,
}

impl Rig {
    /// A queue of four events, in batches of two.
    fn new(sinks: usize) -> Self {
        let builder = ProcessorBuilder::default().max_queue_size(4).max_batch_size(2);
        let mut board = Board::new(&builder.resolve(&|_| None).unwrap(), Arc::default());
        (0..sinks).for_each(|number| board.add_lane(number.to_string()));
        Self { board, now: Instant::now() }
    }

    fn submit(&mut self, count: usize) {
        self.board.totals.submitted.add(count);
        for _ in 0..count {
            self.board.take(GovernanceEvent::new(GovernanceEventKind::PolicyCheck), self.now);
        }
    }

    fn wait(&mut self, seconds: u64) {
        self.now += Duration::from_secs(seconds);
        self.board.tick(self.now);
    }

    /// The number of the batch that the sink is called with.
    fn begin(&mut self, lane: usize) -> Option<u64> {
        match self.board.next_job(lane, self.now)? {
            Job::Emit(batch) => Some(batch.number),
            Job::Answer(_) => unreachable!("nothing was asked"),
        }
    }

    fn end(&mut self, lane: usize, fate: Fate) {
        let outcome = if fate == Fate::Failed { Err("refused".into()) } else { Ok(fate) };
        self.board.finish(lane, outcome, self.now);
    }

    fn one_batch(&mut self, fate: Fate) {
        self.submit(2);
        self.begin(0).unwrap();
        self.end(0, fate);
    }

    /// Delivered, failed, dropped and pending.
    fn counts(&self) -> [u64; 4] {
        let counts = self.board.totals.read();
        [counts.delivered(), counts.failed(), counts.dropped(), counts.pending()]
    }

    fn breaker(&self) -> BreakerState {
        self.board.statuses(self.now)[0].breaker()
    }
}

#[test]
fn a_batch_leaves_when_full_or_when_the_delay_ends() {
    let mut rig = Rig::new(1);
    rig.one_batch(Fate::Delivered);
    rig.submit(1);
    rig.wait(1);
    assert_eq!(rig.begin(0), None);
    rig.wait(1);
    assert_eq!(rig.begin(0), Some(1));
}

#[test]
fn a_batch_is_counted_once_by_the_best_that_became_of_it() {
    use Fate::{Delivered, Dropped, Failed};
    for (fates, expected) in [
        ([Failed, Delivered], [2, 0, 0, 0]),
        ([Delivered, Delivered], [2, 0, 0, 0]),
        ([Failed, Dropped], [0, 2, 0, 0]),
        ([Dropped, Dropped], [0, 0, 2, 0]),
    ] {
        let mut rig = Rig::new(2);
        rig.submit(2);
        for (lane, fate) in fates.into_iter().enumerate() {
            rig.begin(lane).unwrap();
            rig.end(lane, fate);
        }
        assert_eq!(rig.counts(), expected, "{fates:?}");
    }
}

#[test]
fn five_failures_in_a_row_open_the_breaker_and_one_probe_decides() {
    let mut rig = Rig::new(1);
    (0..4).for_each(|_| rig.one_batch(Fate::Failed));
    rig.one_batch(Fate::Delivered);
    (0..4).for_each(|_| rig.one_batch(Fate::Failed));
    assert_eq!(rig.breaker(), BreakerState::Closed);
    rig.one_batch(Fate::Failed);
    rig.wait(59);
    rig.submit(2);
    assert_eq!((rig.breaker(), rig.begin(0)), (BreakerState::Open, None));
    assert_eq!(rig.counts(), [2, 20, 0, 0]);

    rig.wait(1);
    assert_eq!(rig.breaker(), BreakerState::HalfOpen);
    rig.submit(2);
    rig.one_batch(Fate::Failed);
    assert_eq!((rig.breaker(), rig.begin(0)), (BreakerState::Open, None));
    rig.wait(60);
    rig.one_batch(Fate::Delivered);
    assert_eq!(rig.breaker(), BreakerState::Closed);
}

#[test]
fn a_slow_sink_loses_its_oldest_batches() {
    let mut rig = Rig::new(1);
    rig.submit(2);
    rig.begin(0).unwrap();
    rig.submit(20);
    rig.end(0, Fate::Delivered);
    assert_eq!((rig.begin(0), rig.counts()), (Some(8), [2, 0, 14, 6]));
}

#[test]
fn a_call_that_hangs_times_out_batch_after_batch_until_the_breaker_opens() {
    let mut rig = Rig::new(1);
    rig.submit(2);
    rig.begin(0).unwrap();
    rig.wait(9);
    assert_eq!(rig.counts(), [0, 0, 0, 2]);
    rig.wait(1);
    for _ in 0..4 {
        assert_eq!(rig.breaker(), BreakerState::Closed);
        rig.submit(2);
        rig.wait(10);
    }
    rig.end(0, Fate::Delivered);
    assert_eq!((rig.breaker(), rig.counts()), (BreakerState::Open, [0, 10, 0, 0]));
}

#[test]
fn a_flush_within_its_own_timeout_fails_no_batch() {
    let mut rig = Rig::new(1);
    let deadline = rig.now + Duration::from_secs(30);
    rig.board.ask(Task::Flush, deadline, crossbeam_channel::unbounded().0, rig.now);
    assert!(matches!(rig.board.next_job(0, rig.now), Some(Job::Answer(_))));
    rig.submit(2);
    (0..2).for_each(|_| rig.wait(10));
    assert_eq!(rig.counts(), [0, 0, 0, 2]);
    rig.wait(10);
    assert_eq!(rig.counts(), [0, 2, 0, 0]);
}

#[test]
fn the_counts_add_up_after_any_order_of_steps() {
    for seed in 0..300 {
        let (mut random, mut rig) = (fastrand::Rng::with_seed(seed), Rig::new(3));
        let mut busy = [false; 3];
        for _ in 0..200 {
            let lane = random.usize(..3);
            match random.u8(..5) {
                0 => rig.submit(random.usize(..6)),
                1 => rig.wait(random.u64(..15)),
                _ if busy[lane] => {
                    rig.end(
                        lane,
                        [Fate::Delivered, Fate::Failed, Fate::Dropped][random.usize(..3)],
                    );
                    busy[lane] = false;
                }
                _ => busy[lane] = rig.begin(lane).is_some(),
            }
        }
        rig.wait(2);
        rig.board.abandon();
        assert!(rig.counts()[3] == 0 && rig.board.open.is_empty(), "seed {seed}");
        for sink in rig.board.statuses(rig.now) {
            let counts = sink.counts();
            assert_eq!((counts.pending(), counts.submitted()), (0, rig.counts().iter().sum()));
            assert!(counts.delivered() <= rig.counts()[0]);
        }
    }
}
