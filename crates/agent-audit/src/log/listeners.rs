//! Passes what a log does on to the caller's sinks and handlers, and keeps their failures out of it.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use audit_store::Observer;

use super::stats::Counts;
use crate::{
    AuditEntry, AuditSink, Error, ErrorKind, Notice, NoticeKind, Result, SinkError, SinkIntegrity,
    lock,
};

type NoticeHandler = Box<dyn Fn(&Notice) + Send + Sync>;
type ProgressHandler = Box<dyn Fn(u64, u64) + Send + Sync>;

#[derive(Default)]
pub(super) struct Listeners {
    pub on_notice: Option<NoticeHandler>,
    pub on_progress: Option<ProgressHandler>,
    pub counts: Counts,
    /// Locked around each call, as sinks are promised one at a time.
    pub sinks: Mutex<Vec<Box<dyn AuditSink>>>,
    unreported: Mutex<Option<Error>>,
}

impl Listeners {
    pub fn tell(&self, kind: NoticeKind, message: impl fmt::Display) {
        self.notice(&Notice::new(kind, message));
    }

    pub fn flush_sinks(&self) -> Result<()> {
        self.call_each(&lock(&self.sinks), &"flush", |sink| sink.flush());
        lock(&self.unreported).take().map_or(Ok(()), Err)
    }

    pub fn close_sinks(&self) -> Result<()> {
        let sinks = std::mem::take(&mut *lock(&self.sinks));
        self.call_each(&sinks, &"close", |sink| sink.close());
        lock(&self.unreported).take().map_or(Ok(()), Err)
    }

    pub fn verify_sinks(&self) -> Vec<Result<SinkIntegrity>> {
        let sinks = lock(&self.sinks);
        sinks.iter().map(|sink| call(sink, &"verify its copy", |s| s.verify_integrity())).collect()
    }

    fn call_each(
        &self,
        sinks: &[Box<dyn AuditSink>],
        task: &dyn fmt::Display,
        method: impl Fn(&dyn AuditSink) -> Result<(), SinkError>,
    ) {
        for error in sinks.iter().filter_map(|sink| call(sink, task, &method).err()) {
            self.counts.sink_failures.add(1);
            self.tell(NoticeKind::SinkFailed, &error);
            lock(&self.unreported).get_or_insert(error);
        }
    }
}

fn call<T>(
    sink: &dyn AuditSink,
    task: &dyn fmt::Display,
    method: impl Fn(&dyn AuditSink) -> Result<T, SinkError>,
) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(|| method(sink)));
    outcome.unwrap_or_else(|_| Err("it panicked".into())).map_err(|cause| {
        let context = format_args!("the sink {} failed to {task}", sink.name());
        Error::caused_by(ErrorKind::Sink, context, cause)
    })
}

impl Observer for Listeners {
    fn notice(&self, notice: &Notice) {
        match &self.on_notice {
            Some(handler) => drop(catch_unwind(AssertUnwindSafe(|| handler(notice)))),
            None => ().notice(notice),
        }
    }

    fn progress(&self, done: u64, total: u64) {
        self.on_progress.iter().for_each(|handler| handler(done, total));
    }

    fn committed(&self, entries: &[AuditEntry]) {
        self.counts.recorded.add(entries.len() as u64);
        if let (Some(first), Some(last)) = (entries.first(), entries.last()) {
            let (first, last) = (first.sequence(), last.sequence());
            let task = format_args!("take entries {first} to {last}, which the log itself holds");
            self.call_each(&lock(&self.sinks), &task, |sink| sink.write_batch(entries));
        }
    }
}
