use std::time::Duration;

use super::Obstacle;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const MAX_PAUSE: Duration = Duration::from_secs(10);
/// A destination that asks for more is asked again after this long.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(3600);

/// The pauses between attempts: doubling, with jitter so that many senders do not return at once.
///
/// Start a new one whenever the destination takes something.
#[derive(Clone, Debug, Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Counts a failure, and says how long to wait. It is longer if the destination asked for that.
    pub fn pause_after(&mut self, obstacle: &Obstacle) -> Duration {
        let ceiling = FIRST_PAUSE.saturating_mul(1 << self.failures.min(16)).min(MAX_PAUSE);
        self.failures = self.failures.saturating_add(1);
        let own = ceiling.mul_f64(0.5 + fastrand::f64() / 2.0);
        let asked = obstacle
            .retry_after()
            .map(|asked| asked.min(MAX_RETRY_AFTER) + FIRST_PAUSE.mul_f64(fastrand::f64()));
        own.max(asked.unwrap_or_default())
    }
}
