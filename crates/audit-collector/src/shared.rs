//! Costly work that callers who wait together share.

use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

/// One run at a time. A caller gets the outcome of a run that began after it asked.
pub struct Shared<T>(Mutex<Option<Run<T>>>);

struct Run<T> {
    began: Instant,
    rest_until: Instant,
    outcome: T,
}

impl<T: Clone> Shared<T> {
    pub fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// `work` gives its outcome, and how long the next run must wait after it.
    pub async fn get(&self, work: impl Future<Output = (T, Duration)>) -> T {
        let asked = Instant::now();
        let mut last = self.0.lock().await;
        match &*last {
            Some(run) if run.began > asked => return run.outcome.clone(),
            Some(run) => sleep_until(run.rest_until).await,
            None => {}
        }
        let began = Instant::now();
        let (outcome, rest) = work.await;
        last.insert(Run { began, rest_until: Instant::now() + rest, outcome }).outcome.clone()
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[tokio::test]
    async fn those_who_ask_during_a_run_share_the_next() {
        let (shared, runs) = (Shared::new(), Cell::new(0));
        let ask = || {
            shared.get(async {
                tokio::task::yield_now().await;
                runs.set(runs.get() + 1);
                (runs.get(), Duration::from_millis(1))
            })
        };
        assert_eq!(tokio::join!(biased; ask(), ask(), ask(), ask()), (1, 2, 2, 2));
        assert_eq!(ask().await, 3);
    }
}
