//! The limits that docs/cli.md states, and the pools that hold requests to them.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::reply::Refusal;

/// Of a request's body, as sent and again after inflating.
pub const BODY_BYTES: usize = 32 << 20;
pub const HEAD_BYTES: usize = 64 << 10;
/// A body or reply this small never waits for a permit, so large ones cannot hold up single events.
pub const SMALL_BYTES: usize = 64 << 10;
/// A body must arrive this fast on average, once the client timeout has passed.
pub const MIN_BYTES_PER_SECOND: f64 = 65_536.0;
pub const BATCH_ENTRIES: usize = 10_000;
pub const PAGE_ENTRIES: u64 = 10_000;
/// A page of a query ends with the entry that passes this.
pub const PAGE_BYTES: usize = 8 << 20;

/// What all requests together may hold. A request takes from them in this order, so none can
/// wait for another that waits for it.
pub struct Pools {
    pub received_bytes: Pool,
    pub inflated_bytes: Pool,
    /// A tiny event takes far more memory than its text, so these are counted too.
    pub batched_events: Pool,
    /// Queries can scan the log, so they run one at a time, and apart from lookups.
    pub queries: Pool,
    pub lookups: Pool,
    pub reply_bytes: Pool,
}

impl Pools {
    pub fn new(timeout: Duration) -> Self {
        let pool = |size, exempt| Pool { free: Semaphore::new(size).into(), size, exempt, timeout };
        Self {
            received_bytes: pool(48 << 20, SMALL_BYTES),
            inflated_bytes: pool(BODY_BYTES, SMALL_BYTES),
            batched_events: pool(2 * BATCH_ENTRIES, 1),
            queries: pool(1, 0),
            lookups: pool(2, 0),
            reply_bytes: pool(32 << 20, SMALL_BYTES),
        }
    }
}

/// A capacity that is given out in order of asking.
#[derive(Clone)]
pub struct Pool {
    free: Arc<Semaphore>,
    size: usize,
    exempt: usize,
    timeout: Duration,
}

/// Goes back to its pool when dropped.
pub struct Permit(Option<OwnedSemaphorePermit>);

impl Pool {
    pub async fn take(&self, amount: usize) -> Result<Permit, Refusal> {
        if amount <= self.exempt {
            return Ok(Permit(None));
        }
        let wanted = self.free.clone().acquire_many_owned(amount.min(self.size) as u32);
        match tokio::time::timeout(self.timeout, wanted).await {
            Ok(Ok(permit)) => Ok(Permit(Some(permit))),
            _ => Err(Refusal::unavailable("the collector is at its limit of work in flight")),
        }
    }

    pub fn in_use(&self) -> usize {
        self.size - self.free.available_permits()
    }
}

impl Permit {
    pub fn shrink_to(&mut self, amount: usize) {
        if let Some(permit) = &mut self.0 {
            drop(permit.split(permit.num_permits().saturating_sub(amount)));
        }
    }

    /// Keeps the permit until the client has taken `bytes`.
    pub fn attach(self, bytes: Vec<u8>) -> Bytes {
        struct Held(Vec<u8>, #[expect(dead_code, reason = "it is only dropped")] Permit);
        impl AsRef<[u8]> for Held {
            fn as_ref(&self) -> &[u8] {
                &self.0
            }
        }
        Bytes::from_owner(Held(bytes, self))
    }
}

/// Runs `work` on `bytes` of input, first handing this thread's other requests to another thread
/// if it will take long.
pub fn compute<T>(bytes: usize, work: impl FnOnce() -> T) -> T {
    if bytes > 4 * SMALL_BYTES { tokio::task::block_in_place(work) } else { work() }
}
