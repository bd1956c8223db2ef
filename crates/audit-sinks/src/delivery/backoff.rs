use std::time::Duration;

use super::Obstacle;

const FIRST: Duration = Duration::from_millis(100);
const LONGEST: Duration = Duration::from_secs(10);
/// A destination that asks for more is asked again after this long.
const LONGEST_ASKED: Duration = Duration::from_secs(3600);

/// The pauses between attempts: doubling, with jitter so that many senders do not return at once.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    pub fn pause_after(&mut self, obstacle: &Obstacle) -> Duration {
        let ceiling = FIRST.saturating_mul(1 << self.failures.min(16)).min(LONGEST);
        self.failures = self.failures.saturating_add(1);
        let own = ceiling.mul_f64(0.5 + fastrand::f64() / 2.0);
        let asked = obstacle
            .retry_after()
            .map(|asked| asked.min(LONGEST_ASKED) + FIRST.mul_f64(fastrand::f64()));
        own.max(asked.unwrap_or_default())
    }
}
