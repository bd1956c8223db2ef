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
