use std::time::{Duration, Instant};

use crate::after;

/// Whether a sink is being called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BreakerState {
    /// It is.
    Closed,
    /// It failed too often in a row, and its batches fail without a call until the cooldown ends.
    Open,
    /// The cooldown has ended. The next batch closes the breaker, or opens it again.
    HalfOpen,
}

#[derive(Clone, Debug)]
pub(super) struct Breaker {
    threshold: u32,
    cooldown: Duration,
    failures_in_a_row: u32,
    open_until: Option<Instant>,
}

impl Breaker {
    pub fn new(threshold: u32, cooldown: Duration) -> Self {
        Self { threshold, cooldown, failures_in_a_row: 0, open_until: None }
    }

    pub fn state(&self, now: Instant) -> BreakerState {
        match self.open_until {
            None => BreakerState::Closed,
            Some(until) if now < until => BreakerState::Open,
            Some(_) => BreakerState::HalfOpen,
        }
    }

    pub fn succeed(&mut self) {
        (self.failures_in_a_row, self.open_until) = (0, None);
    }

    pub fn fail(&mut self, now: Instant) {
        self.failures_in_a_row = self.failures_in_a_row.saturating_add(1);
        if self.failures_in_a_row >= self.threshold {
            self.open_until = Some(after(now, self.cooldown));
        }
    }
}
