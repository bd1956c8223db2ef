//! Sinks that are attached to an `AuditLog`.

use std::path::PathBuf;
use std::thread;

use agent_audit::{
    AuditEntry, AuditLog, AuditSink, ErrorKind, NoticeKind, Query, SinkError, SinkIntegrity,
};

use crate::log_support::*;

/// Fails or panics on the entries whose action says so.
struct Fragile;

impl AuditSink for Fragile {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        match entry.action() {
            "fail" => Err("the line is down".into()),
            "panic" => panic!("a bug"),
            _ => Ok(()),
        }
    }

    fn name(&self) -> &str {
        "fragile"
    }
}

/// Fails unless another handle can already read the entry from the log's files.
struct Witness(PathBuf);

impl AuditSink for Witness {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        let log = AuditLog::builder().directory(&self.0).use_secret_if_present();
        log.open_read_only()?.get_entry(entry.entry_id())?.map(drop).ok_or("not stored".into())
    }
}

#[test]
fn sinks_get_every_entry_in_log_order() {
    let (place, diary) = (Place::new(), Diary::default());
    let log = place.builder().sink(diary.clone()).open().unwrap();
    thread::scope(|scope| {
        for thread in 0..4 {
            let log = &log;
            scope.spawn(move || {
                for n in 0..25 {
                    log.log(event(&format!("{thread} {n}"))).unwrap();
                    log.log_unsynced(event(&format!("{thread} {n} unsynced"))).unwrap();
                }
            });
        }
    });
    assert_eq!(log.checkpoint().unwrap().size(), 200);
    assert_eq!(diary.calls(), actions(&log.query(Query::new().limit(0)).unwrap()));
}

#[test]
fn sinks_get_only_new_entries_that_the_log_holds() {
    let (place, diary) = (Place::new(), Diary::default());
    let log = place.builder().sink(Witness(place.path.clone())).sink(diary.clone()).open().unwrap();
    let id = log.log(event("a")).unwrap().entry_id();
    log.log_batch([event("a").entry_id(id), event("conflict").entry_id(id), event("")]).unwrap();
    std::fs::remove_file(&place.segments()[0]).unwrap();
    assert_eq!(kind(log.log(event("never stored"))), Some(ErrorKind::Damaged));
    assert_eq!((diary.calls(), log.stats().sink_failures), (vec!["a".to_owned()], 0));
}

#[test]
fn a_failing_or_panicking_sink_costs_no_entry_and_is_reported() {
    let (place, diary) = (Place::new(), Diary::default());
    let log = place.builder().sink(Fragile).sink(diary.clone()).open().unwrap();
    log.log(event("fail")).unwrap();
    let told =
        "the sink fragile failed to take entry 0, which the log itself holds: the line is down";
    assert_eq!(place.notices(NoticeKind::SinkFailed), [told]);
    let error = log.flush().unwrap_err();
    assert_eq!((error.kind(), &*error.to_string()), (ErrorKind::Sink, told));
    log.flush().unwrap();

    log.log_batch([event("panic"), event("a")]).unwrap();
    log.log(event("b")).unwrap();
    let error = log.close().unwrap_err().to_string();
    assert!(error.contains("entries 1 to 2") && error.ends_with("it panicked"), "{error}");
    assert_eq!(diary.calls(), ["fail", "flush", "flush", "panic", "a", "b", "close"]);
    assert_eq!((log.stats().sink_failures, log.verify_integrity().unwrap().entries()), (2, 4));
}

#[test]
fn a_slow_sink_holds_up_neither_checkpoints_nor_readers() {
    let (place, (gate, keeper)) = (Place::new(), gate("slow"));
    let log = place.builder().sink(gate).open().unwrap();
    log.log_unsynced(event("slow")).unwrap();
    keeper.await_arrival();
    assert_eq!(actions(&log.query(Query::new()).unwrap()), ["slow"]);
    let auditor = AuditLog::open_read_only(&place.path).unwrap();
    let verdict = auditor.verify_integrity();
    keeper.let_through();
    assert_eq!(verdict.unwrap().entries(), 1);
    log.close().unwrap();
}

#[test]
fn a_sink_is_closed_once_and_last() {
    for closes in [0, 2] {
        let diary = Diary::default();
        let log = AuditLog::builder().sink(diary.clone()).open().unwrap();
        drop(log.clone());
        log.log_unsynced(event("a")).unwrap();
        (0..closes).for_each(|_| log.close().unwrap());
        drop(log);
        assert_eq!(diary.calls(), ["a", "close"]);
    }
}

#[test]
fn two_callers_closing_at_once_cost_the_sinks_nothing() {
    for _ in 0..20 {
        let (diary, (gate, keeper)) = (Diary::default(), gate("slow"));
        let log = AuditLog::builder().sink(gate).sink(diary.clone()).open().unwrap();
        log.log_unsynced(event("slow")).unwrap();
        keeper.await_arrival();
        log.log_unsynced(event("queued")).unwrap();
        thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| log.close().unwrap());
            }
            while log.record("probe", std::io::empty()).is_ok() {
                thread::yield_now();
            }
            keeper.let_through();
        });
        assert_eq!(diary.calls(), ["slow", "queued", "close"]);
    }
}

#[test]
fn a_closed_sink_is_not_passed_over_as_verified() {
    let log = AuditLog::builder().sink(Fragile).open().unwrap();
    assert!(matches!(log.verify_sinks()[..], [Ok(SinkIntegrity::NothingToCheck)]));
    log.close().unwrap();
    assert!(matches!(&log.verify_sinks()[..], [Err(error)] if error.kind() == ErrorKind::Sink));
}

#[cfg(feature = "file")]
#[test]
fn a_file_sink_keeps_a_copy_that_verifies_until_it_is_edited() {
    use agent_audit::sinks::{FileAuditSink, FileError};

    let place = Place::new();
    let path = place.folder.path().join("copy.jsonl");
    let sink = std::sync::Arc::new(FileAuditSink::open(&path, "secret").unwrap());
    let log = place.builder().sink(sink.clone()).open().unwrap();
    let entries = ["a", "b"].map(|action| log.log(event(action).approver_did("did:ops")).unwrap());
    let copied: Vec<_> = sink.read_entries().unwrap().iter().map(|e| e.entry_hash()).collect();
    assert_eq!(copied, entries.map(|entry| Some(entry.entry_hash())));
    assert!(matches!(log.verify_sinks()[..], [Ok(SinkIntegrity::Intact(2))]));

    let edited = std::fs::read_to_string(&path).unwrap().replacen("did:ops", "did:eve", 1);
    std::fs::write(&path, edited).unwrap();
    let error = log.verify_sinks().remove(0).unwrap_err();
    assert!(matches!(error.cause(), Some(FileError::Damaged { .. })), "{error}");

    std::fs::remove_file(&path).unwrap();
    log.log(event("c")).unwrap();
    assert_eq!(kind(log.close()), Some(ErrorKind::Sink));
    assert_eq!(log.verify_integrity().unwrap().entries(), 3);
}
