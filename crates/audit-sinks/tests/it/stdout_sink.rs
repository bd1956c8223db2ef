use audit_core::{AuditEntry, AuditEvent, AuditSink, Field};
use audit_sinks::{StdoutAuditSink, StdoutError};
use serde_json::{Map, Value};

use crate::support::{Capture, entry, event, full_event};

fn printed(entry: &AuditEntry, include_environment: bool) -> String {
    let capture = Capture::default();
    let sink = StdoutAuditSink::with_writer(capture.clone());
    sink.include_environment(include_environment).write(entry).unwrap();
    capture.text()
}

#[test]
fn a_line_is_both_the_entry_and_an_event_to_record_again() {
    let entry = entry(full_event(), 3);
    let line = printed(&entry, true);
    assert_eq!(AuditEntry::from_json(line.trim_end()).unwrap(), entry);
    let event = AuditEvent::from_json(&line).unwrap();
    assert_eq!(event.get_entry_id(), Some(entry.entry_id()));
    assert!(Field::ALL.iter().all(|&field| event.get(field) == entry.get(field)));
}

#[test]
fn a_line_can_be_recorded_again_whatever_keys_its_data_has() {
    let mut entry = entry(event().with("timestamp", "the caller's"), 0);
    for hop in 1..4 {
        let event = AuditEvent::from_json(&printed(&entry, hop != 2)).unwrap();
        let text = |key: &str| event.get_data().get(key).unwrap().as_str().unwrap().into_owned();
        assert_eq!(text("timestamp"), "the caller's");
        assert_eq!(text(&("log_".repeat(hop) + "timestamp")), entry.timestamp().to_string());
        entry = crate::support::entry(event, hop as u64);
    }
}

#[test]
fn the_option_drops_the_three_environment_fields_and_no_other() {
    let entry = entry(full_event().with("environment", "the caller's"), 3);
    let members = |include| serde_json::from_str::<Map<_, Value>>(&printed(&entry, include));
    let mut expected = members(true).unwrap();
    for name in ["sandbox_id", "environment", "compute_driver"] {
        expected.remove(name).unwrap();
    }
    assert_eq!(members(false).unwrap(), expected);
}

#[test]
fn a_closed_pipe_is_named() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let sink = StdoutAuditSink::with_writer(writer);
    // A child that another test is starting may hold the reading end for an instant.
    let error = (0..1000).find_map(|number| sink.write(&entry(event(), number)).err());
    assert!(matches!(error.unwrap().downcast_ref(), Some(StdoutError::ClosedPipe)));
}

#[test]
fn half_a_line_does_not_swallow_the_next() {
    let mut capture = Capture::default();
    capture.fails_at = Some(100);
    let sink = StdoutAuditSink::with_writer(capture.clone());
    let error = sink.write(&entry(event(), 0)).unwrap_err();
    assert!(matches!(error.downcast_ref(), Some(StdoutError::Io(_))));
    sink.write(&entry(event(), 1)).unwrap();
    assert_eq!(capture.text().lines().nth(1).unwrap(), entry(event(), 1).to_json());
}
