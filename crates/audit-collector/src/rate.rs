//! Counts each token's requests in fixed windows.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::Mutex;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use agent_audit::Hash;
use hyper::header::RETRY_AFTER;
use hyper::{HeaderMap, StatusCode};

use crate::lock;
use crate::reply::Refusal;

pub struct Rate {
    requests: u32,
    period: Duration,
    /// When each token's window began, and the requests in it.
    windows: Mutex<HashMap<Hash, (Instant, u32)>>,
}

/// A token's use of its window, after a request.
pub struct Usage {
    limit: u32,
    used: u32,
    resets_in: Duration,
}

impl Rate {
    pub fn new((requests, period): (NonZeroU32, Duration)) -> Self {
        Self { requests: requests.get(), period, windows: Mutex::default() }
    }

    pub fn count(&self, token: Hash, now: Instant) -> Usage {
        let mut windows = lock(&self.windows);
        let (start, used) = windows.entry(token).or_insert((now, 0));
        if now - *start >= self.period {
            (*start, *used) = (now, 0);
        }
        *used = used.saturating_add(1);
        Usage { limit: self.requests, used: *used, resets_in: self.period - (now - *start) }
    }
}

impl Usage {
    pub fn check(&self) -> Result<(), Refusal> {
        if self.used <= self.limit {
            return Ok(());
        }
        let (limit, wait) = (self.limit, whole_seconds(self.resets_in));
        let message = format!("this token is past its limit of {limit} requests; wait {wait} s");
        Err(Refusal::new(StatusCode::TOO_MANY_REQUESTS, message))
    }

    pub fn add_headers(&self, headers: &mut HeaderMap) {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let reset = whole_seconds(now.saturating_add(self.resets_in));
        headers.insert("x-ratelimit-limit", self.limit.into());
        headers.insert("x-ratelimit-remaining", self.limit.saturating_sub(self.used).into());
        headers.insert("x-ratelimit-reset", reset.into());
        if self.used > self.limit {
            headers.insert(RETRY_AFTER, whole_seconds(self.resets_in).into());
        }
    }
}

/// Rounded up, so that a client who waits this long is let in.
fn whole_seconds(time: Duration) -> u64 {
    time.as_secs().saturating_add(u64::from(time.subsec_nanos() > 0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_ends_on_time_however_often_it_refused() {
        let (rate, start) = (Rate::new((NonZeroU32::MIN, Duration::from_secs(60))), Instant::now());
        let is_let_in = |seconds| {
            rate.count(Hash::of(b"token"), start + Duration::from_secs(seconds)).check().is_ok()
        };
        assert_eq!([0, 1, 59, 60, 61].map(is_let_in), [true, false, false, true, false]);
    }
}
