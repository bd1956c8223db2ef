//! Passes what a log does on to the caller's sinks and handlers, and keeps their failures out of it.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use audit_store::Observer;

use crate::{
    AuditEntry, AuditSink, Error, ErrorKind, Notice, NoticeKind, Printable, Result, SinkError,
    SinkIntegrity, lock,
};

type NoticeHandler = Box<dyn Fn(&Notice) + Send + Sync>;
type ProgressHandler = Box<dyn Fn(u64, u64) + Send + Sync>;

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
pub(crate) struct Listeners {
    pub on_notice: Option<NoticeHandler>,
    pub on_progress: Option<ProgressHandler>,
    #[cfg(feature = "metrics")]
    pub metrics: Option<governance_events::AuditMetrics>,
    pub stats: Mutex<Stats>,
    /// Locked around each call, as sinks are promised one at a time.
    sinks: Mutex<Vec<Attached>>,
    unreported: Mutex<Option<Error>>,
}

struct Attached {
    name: String,
    /// `None` once it has been closed.
    sink: Option<Box<dyn AuditSink>>,
}

impl Listeners {
    pub fn attach(&self, sink: Box<dyn AuditSink>) {
        let name = Printable::new(sink.name()).to_string();
        lock(&self.sinks).push(Attached { name, sink: Some(sink) });
    }

    pub fn tell(&self, kind: NoticeKind, message: impl fmt::Display) {
        self.notice(&Notice::new(kind, message));
    }

    pub fn flush_sinks(&self) -> Result<()> {
        self.call_each(&lock(&self.sinks), &"flush", |sink| sink.flush());
        lock(&self.unreported).take().map_or(Ok(()), Err)
    }

    pub fn close_sinks(&self) -> Result<()> {
        let mut sinks = lock(&self.sinks);
        self.call_each(&sinks, &"close", |sink| sink.close());
        sinks.iter_mut().for_each(|attached| attached.sink = None);
        lock(&self.unreported).take().map_or(Ok(()), Err)
    }

    pub fn verify_sinks(&self) -> Vec<Result<SinkIntegrity>> {
        let sinks = lock(&self.sinks);
        sinks.iter().map(|sink| sink.call(&"verify its copy", |s| s.verify_integrity())).collect()
    }

    fn call_each(
        &self,
        sinks: &[Attached],
        task: &dyn fmt::Display,
        method: impl Fn(&dyn AuditSink) -> Result<(), SinkError>,
    ) {
        let open = sinks.iter().filter(|attached| attached.sink.is_some());
        for error in open.filter_map(|sink| sink.call(task, &method).err()) {
            lock(&self.stats).sink_failures += 1;
            self.tell(NoticeKind::SinkFailed, &error);
            lock(&self.unreported).get_or_insert(error);
        }
    }
}

impl Attached {
    fn call<T>(
        &self,
        task: &dyn fmt::Display,
        method: impl Fn(&dyn AuditSink) -> Result<T, SinkError>,
    ) -> Result<T> {
        let attempt = || method(self.sink.as_deref().ok_or("it has been closed")?);
        let outcome = catch_unwind(AssertUnwindSafe(attempt));
        outcome.unwrap_or_else(|_| Err("it panicked".into())).map_err(|cause| {
            let context = format_args!("the sink {} failed to {task}", self.name);
            Error::caused_by(ErrorKind::Sink, context, cause)
        })
    }
}

impl Observer for Listeners {
    fn notice(&self, notice: &Notice) {
        match &self.on_notice {
            Some(handler) => drop(catch_unwind(AssertUnwindSafe(|| handler(notice)))),
            None => ().notice(notice),
        }
    }

    fn progress(&self, done: u64, total: u64) {
        if let Some(handler) = &self.on_progress {
            drop(catch_unwind(AssertUnwindSafe(|| handler(done, total))));
        }
    }

    fn committed(&self, entries: &[AuditEntry]) {
        lock(&self.stats).recorded += entries.len() as u64;
        if let (Some(first), Some(last)) = (entries.first(), entries.last()) {
            let (first, last) = (first.sequence(), last.sequence());
            let (one, many) =
                (format_args!("entry {first}"), format_args!("entries {first} to {last}"));
            let which = if first == last { one } else { many };
            let task = format_args!("take {which}, which the log itself holds");
            self.call_each(&lock(&self.sinks), &task, |sink| sink.write_batch(entries));
        }
    }
}
