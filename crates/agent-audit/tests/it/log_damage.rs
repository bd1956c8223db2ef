//! What the user of an `AuditLog` sees when its files have been harmed.

use std::fs;

use agent_audit::{AuditLog, ErrorKind, Field, NoticeKind, ProblemKind, Query};
use serde_json::Value;

use crate::log_support::*;

fn first_problem(place: &Place) -> ProblemKind {
    let error = AuditLog::open_read_only(&place.path).unwrap().verify_integrity().unwrap_err();
    error.problem().unwrap().kind()
}

#[test]
fn an_entry_with_any_field_edited_is_not_verified_returned_or_proved() {
    let place = Place::new();
    let log = place.open();
    let full = Field::ALL.iter().fold(event("a").with("n", 1), |event, &field| {
        event.field(field, if field.is_time() { "2001-01-01" } else { field.name() })
    });
    let entry = log.log(full).unwrap();
    log.log(event("b")).unwrap();
    log.close().unwrap();

    let (text, id) = (place.text(), entry.entry_id());
    let body: Value = serde_json::from_str(entry.body().text()).unwrap();
    assert_eq!(body.as_object().unwrap().len(), Field::ALL.len() + 6);
    for (name, value) in body.as_object().unwrap() {
        let other = match value {
            Value::Number(_) => "9".to_owned(),
            Value::Object(_) => r#"{"n":2}"#.to_owned(),
            _ if name == "entry_id" => r#""audit_0000000000000001""#.to_owned(),
            _ if name == "previous_hash" => format!("\"{}\"", "0".repeat(64)),
            _ => r#""2002-02-02T00:00:00.000000Z""#.to_owned(),
        };
        let (from, to) = (format!("\"{name}\":{value}"), format!("\"{name}\":{other}"));
        place.set_text(&text.replacen(&from, &to, 1));
        for log in [&log, &AuditLog::open_read_only(&place.path).unwrap()] {
            let answers = [
                kind(log.verify_integrity()),
                kind(log.get_proof(id)),
                kind(log.get_entry(id)),
                kind(log.query(Query::new())),
            ];
            assert_eq!(answers, [Some(ErrorKind::Damaged); 4], "{name}");
        }
    }
}

#[test]
fn a_cut_or_emptied_log_is_refused_and_can_have_a_successor() {
    for lines_kept in [0, 1] {
        let place = Place::new();
        place.add(&["a", "b"]);
        place.set_text(&place.text().split_inclusive('\n').take(lines_kept).collect::<String>());
        assert_eq!(first_problem(&place), ProblemKind::Truncated);
        assert_eq!(kind(place.builder().open()), Some(ErrorKind::Damaged));
        assert_eq!(kind(place.builder().repair()), Some(ErrorKind::Damaged));

        let (old, next) = (AuditLog::open_read_only(&place.path).unwrap(), Place::new());
        let first =
            &next.builder().create_after(&old, None).unwrap().query(Query::new()).unwrap()[0];
        assert_eq!(first.event_type().as_str(), "agent-audit.successor");
        assert_eq!(first.data().get("valid").unwrap().text(), "false");
    }
}

#[test]
fn a_torn_line_is_set_aside_on_opening_and_a_bad_one_only_by_repair() {
    let place = Place::new();
    place.add(&["a"]);
    place.set_text(&(place.text() + r#"{"entry":{"act"#));
    place.add(&["b"]);
    place.set_text(&(place.text() + "no entry\nnor this\n"));
    assert_eq!(kind(place.builder().open()), Some(ErrorKind::Damaged));

    let diary = Diary::default();
    let log = place.builder().sink(diary.clone()).repair().unwrap();
    let expected = ["a", "set_aside_torn_write", "b", "set_aside_bad_tail"];
    assert_eq!(actions(&log.query(Query::new()).unwrap()), expected);
    assert_eq!(log.verify_integrity().unwrap().entries(), 4);
    assert_eq!(place.notices(NoticeKind::SetAside).len(), 2);
    assert_eq!(diary.calls(), ["set_aside_bad_tail"]);
}

#[test]
fn a_writer_sees_a_rollback_that_a_reader_cannot() {
    let place = Place::new();
    place.add(&["a"]);
    let checkpoint = place.path.join("checkpoint");
    let (old_text, old_checkpoint) = (place.text(), fs::read(&checkpoint).unwrap());
    let log = place.open();
    log.log(event("b")).unwrap();
    log.flush().unwrap();
    fs::write(checkpoint, old_checkpoint).unwrap();
    place.set_text(&old_text);

    AuditLog::open_read_only(&place.path).unwrap().verify_integrity().unwrap();
    assert_eq!(log.verify(None).unwrap().problems()[0].kind(), ProblemKind::Rollback);
    assert_eq!(kind(log.log(event("c"))), Some(ErrorKind::Damaged));
    drop(log);
    let notices = place.notices(NoticeKind::Background);
    assert!(notices.iter().any(|notice| notice.contains("not closed cleanly")), "{notices:?}");
}

#[test]
fn an_entry_that_cannot_be_proved_yet_is_not_called_absent() {
    let place = Place::new();
    place.add(&["a"]);
    let checkpoint = place.path.join("checkpoint");
    let before_the_crash = fs::read(&checkpoint).unwrap();
    let id = place.add(&["b"])[0].entry_id();
    fs::write(checkpoint, before_the_crash).unwrap();

    let reader = place.builder().use_secret_if_present().open_read_only().unwrap();
    assert!(reader.get_entry(id).unwrap().is_some());
    assert_eq!(kind(reader.get_proof(id)), Some(ErrorKind::NotWritable));
    assert!(place.open().get_proof(id).unwrap().is_some());
}
