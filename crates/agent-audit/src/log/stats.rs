use std::sync::atomic::{AtomicU64, Ordering};

/// Counts of what a log's handles have done, from [`AuditLog::stats`](crate::AuditLog::stats).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Entries that were added, the log's own recovery entries included.
    pub recorded: u64,
    /// Retries that were answered with the entry of the first attempt.
    pub repeated: u64,
    /// Events that were invalid, or whose id was taken.
    pub refused: u64,
    /// Events that had to be changed to be stored.
    pub adjusted: u64,
    /// Events from `log_unsynced` that failed after it had returned.
    pub lost: u64,
    /// Calls to attached sinks that failed or panicked.
    pub sink_failures: u64,
}

#[derive(Default)]
pub(super) struct Counts {
    pub recorded: Counter,
    pub repeated: Counter,
    pub refused: Counter,
    pub adjusted: Counter,
    pub sink_failures: Counter,
}

impl Counts {
    pub fn read(&self, lost: u64) -> Stats {
        Stats {
            recorded: self.recorded.get(),
            repeated: self.repeated.get(),
            refused: self.refused.get(),
            adjusted: self.adjusted.get(),
            sink_failures: self.sink_failures.get(),
            lost,
        }
    }
}

#[derive(Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, count: u64) {
        if count > 0 {
            self.0.fetch_add(count, Ordering::Relaxed);
        }
    }

    fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}
