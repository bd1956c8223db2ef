//! Costly work that callers who wait together share.

use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

/// One run at a time. A caller gets the outcome of a run that began after it asked.
pub struct SingleFlight<T>(Mutex<Option<Run<T>>>);

struct Run<T> {
    began: Instant,
    next_allowed: Instant,
    outcome: T,
}

impl<T> Default for SingleFlight<T> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<T: Clone> SingleFlight<T> {
    /// `work` gives its outcome, and how long the next run must wait after it.
    pub async fn get(&self, work: impl Future<Output = (T, Duration)>) -> T {
        let asked = Instant::now();
        let mut last = self.0.lock().await;
        match &*last {
            Some(run) if run.began > asked => return run.outcome.clone(),
            Some(run) => sleep_until(run.next_allowed).await,
            None => {}
        }
        let began = Instant::now();
        let (outcome, delay) = work.await;
        last.insert(Run { began, next_allowed: Instant::now() + delay, outcome }).outcome.clone()
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[tokio::test]
    async fn those_who_ask_during_a_run_share_the_next() {
        let (flight, runs) = (SingleFlight::default(), Cell::new(0));
        let ask = || {
            flight.get(async {
                tokio::task::yield_now().await;
                runs.set(runs.get() + 1);
                (runs.get(), Duration::from_millis(1))
            })
        };
        assert_eq!(tokio::join!(biased; ask(), ask(), ask(), ask()), (1, 2, 2, 2));
        assert_eq!(ask().await, 3);
    }
}
