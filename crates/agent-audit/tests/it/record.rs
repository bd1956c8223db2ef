//! Recording a stream of events.

use std::io::{self, Cursor, Read, Write};
use std::sync::mpsc::channel;
use std::thread;

use agent_audit::input::InputError;
use agent_audit::{AuditLog, ErrorKind, NoticeKind, Query, Recorded};

use crate::log_support::*;

fn line(action: &str, more: &str) -> String {
    format!("{{\"event_type\":\"t\",\"agent_did\":\"d\",\"action\":\"{action}\"{more}}}\n")
}

fn record(log: &AuditLog, text: String) -> Vec<Recorded> {
    log.record("input", Cursor::new(text)).unwrap().flat_map(Result::unwrap).collect()
}

struct Broken(fn() -> io::Error);

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0())
    }
}

#[test]
fn a_receipt_comes_without_waiting_for_more_input() {
    let place = Place::new();
    let (source, mut pipe) = io::pipe().unwrap();
    let (sender, batches) = channel();
    let mut recording = place.open().record("pipe", source).unwrap();
    let recorder = thread::spawn(move || recording.try_for_each(|batch| sender.send(batch)));
    for action in ["first", "second"] {
        pipe.write_all(line(action, "").trim_end().as_bytes()).unwrap();
        let batch = batches.recv_timeout(HANG).unwrap().unwrap();
        assert_eq!(batch[0].result().unwrap().entry().action(), action);
        assert!(place.text().contains(action));
    }
    drop(pipe);
    recorder.join().unwrap().unwrap();
    assert_eq!(batches.iter().count(), 0);
}

#[test]
fn a_bad_event_costs_only_itself() {
    let (log, id) = (AuditLog::in_memory().unwrap(), r#","entry_id":"audit_0000000000000001""#);
    let lines = [
        line("a", id),
        line("b", r#","resource":1"#),
        "{\"event_type\":\"cu\n".to_owned(),
        line("conflict", id),
        line("", ""),
        line("a", id),
        line("c", ""),
    ];
    let recorded = record(&log, lines.concat());
    let outcome = |one: &Recorded| one.result().map(|r| r.is_new()).map_err(|error| error.kind());
    let (bad, conflict) = (Err(ErrorKind::InvalidEvent), Err(ErrorKind::Conflict));
    let outcomes: Vec<_> = recorded.iter().map(outcome).collect();
    assert_eq!(outcomes, [Ok(true), bad, bad, conflict, bad, Ok(false), Ok(true)]);
    assert!(recorded.iter().map(Recorded::line).eq(1..=7));

    let error = |index: usize| recorded[index].result().unwrap_err();
    assert_eq!(error(1).event_error().unwrap().field(), Some("resource"));
    assert_eq!(error(2).cause::<InputError>().unwrap().position().unwrap().0, 3);
    assert_eq!(actions(&log.query(Query::new()).unwrap()), ["a", "c"]);
    assert_eq!((log.stats().recorded, log.stats().repeated, log.stats().refused), (2, 1, 4));
}

#[test]
fn each_kind_of_adjustment_is_told_once_and_every_event_counted() {
    let place = Place::new();
    let log = place.open();
    let mut text: String = (0..300).map(|n| line("a", &format!(",\"m{n}\":1"))).collect();
    text += &line("a", &(0..50).map(|n| format!(",\"m{n}\":1")).collect::<String>());
    text += &line("a", r#","data":{"x":NaN}"#).repeat(2);
    assert!(log.record("in\x1bput", Cursor::new(text)).unwrap().all(|batch| batch.is_ok()));
    let told = place.notices(NoticeKind::Adjusted);
    assert_eq!((told.len(), log.stats().adjusted), (2, 303), "{told:?}");
    assert!(told[0].ends_with("put, line 1: kept under data: m0") && !told[0].contains('\x1b'));
    assert!(told[1].contains("line 302: NaN"));
}

#[test]
fn a_long_stream_with_huge_events_keeps_its_order() {
    let log = AuditLog::in_memory().unwrap();
    let padding = |n| if n % 20_000 == 0 { 5 << 20 } else { 0 };
    let numbered =
        |n: u64| line(&n.to_string(), &format!(",\"resource\":\"{}\"", "x".repeat(padding(n))));
    let text: String = (0..40_001).map(numbered).collect();
    let length = text.len() as u64;
    let mut recording = log.record("input", Cursor::new(text)).unwrap();
    let mut count = 0;
    for one in recording.by_ref().flat_map(Result::unwrap) {
        let entry = one.result().unwrap().entry();
        assert_eq!((one.line(), entry.sequence()), (count + 1, count));
        assert_eq!(entry.action(), count.to_string());
        count += 1;
    }
    assert_eq!((count, recording.bytes_read()), (40_001, length));
}

#[test]
fn a_source_that_fails_or_panics_is_an_error_after_what_it_gave() {
    for broken in [Broken(|| io::Error::other("unplugged")), Broken(|| panic!("a bug"))] {
        let log = AuditLog::in_memory().unwrap();
        let source = Cursor::new(line("a", "")).chain(broken);
        let items: Vec<_> = log.record("input", source).unwrap().map(kind).collect();
        assert_eq!((items, log.stats().recorded), (vec![None, Some(ErrorKind::Io)], 1));
    }
}

#[test]
fn a_failed_write_ends_the_recording_though_the_pipe_stays_open() {
    let log = AuditLog::in_memory().unwrap();
    let (source, mut pipe) = io::pipe().unwrap();
    let recording = log.record("pipe", source).unwrap();
    log.close().unwrap();
    pipe.write_all(line("a", "").as_bytes()).unwrap();
    assert_eq!(recording.map(kind).collect::<Vec<_>>(), [Some(ErrorKind::NotWritable)]);
}
