use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::sync::Mutex;
use std::{fs, thread};

use governance_events::{
    AuditBackend, AuditBackendSinkAdapter, DecisionRecord, GovernanceAuditLogger,
    GovernanceEventSink, InMemoryBackend, JsonlFileBackend, LoggingBackend, SinkError, Timestamp,
};
use serde_json::{Value, json};

use crate::support::{full_event, numbered};

fn value(record: &DecisionRecord) -> Value {
    serde_json::from_str(&record.to_json()).unwrap()
}

#[test]
fn log_decision_fills_every_field() {
    let (logger, backend, before) =
        (GovernanceAuditLogger::new(), InMemoryBackend::new(), Timestamp::now());
    logger.add_backend(backend.clone());
    logger.log_decision("crm", "drop", "deny", "why", 1.5, json!({"rule": "r"})).unwrap();
    let record = &backend.entries()[0];
    assert!(record.timestamp() >= before);
    let expected = json!({
        "timestamp": record.timestamp(), "event_type": "governance_decision", "agent_id": "crm",
        "action": "drop", "decision": "deny", "reason": "why", "latency_ms": 1.5,
        "metadata": {"rule": "r"},
    });
    assert_eq!(value(record), expected);
}

#[test]
fn metadata_that_cannot_be_kept_as_it_is_leaves_a_trace() {
    let no_json = BTreeMap::from([((1, 2), 3)]);
    let record =
        DecisionRecord::new("t").with_metadata([1]).with_meta("odd", no_json).with_meta("a", 1);
    let metadata = &value(&record)["metadata"];
    assert_eq!((&metadata["metadata"], &metadata["a"]), (&json!([1]), &json!(1)));
    assert!(metadata["odd"].as_str().unwrap().starts_with("[not recorded: "));
    for depth in 95..105 {
        let nested = (0..depth).fold(json!(0), |inner, _| json!([inner]));
        assert!(value(&DecisionRecord::new("t").with_meta("deep", nested))["metadata"].is_object());
    }
}

struct Broken(fn() -> Result<(), SinkError>);

impl AuditBackend for Broken {
    fn write(&self, _: &DecisionRecord) -> Result<(), SinkError> {
        self.0()
    }

    fn flush(&self) -> Result<(), SinkError> {
        self.0()
    }
}

#[test]
fn a_failing_backend_starves_no_other() {
    let (logger, last) = (GovernanceAuditLogger::new(), InMemoryBackend::new());
    logger.add_backend(Broken(|| Err("disk full".into()))).add_backend(Broken(|| panic!("bug")));
    logger.clone().add_backend(last.clone());
    let error = logger.log(&DecisionRecord::new("raw")).unwrap_err();
    let causes: Vec<_> = error.failures().map(|(_, cause)| cause.to_string()).collect();
    assert_eq!(causes, ["disk full", "it panicked"]);
    assert_eq!(last.entries()[0].event_type(), "raw");
    assert_eq!(logger.flush().unwrap_err().failures().count(), 2);
}

#[test]
fn the_file_is_private_and_keeps_every_line_of_every_thread_whole() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/folders/decisions.jsonl");
    let logger = GovernanceAuditLogger::new();
    logger.add_backend(JsonlFileBackend::open(&path).unwrap());
    let reason = "line\n".repeat(2000);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                (0..25).for_each(|_| logger.log_decision("a", "b", "c", &reason, 0.0, ()).unwrap())
            });
        }
    });
    logger.flush().unwrap();
    let text = fs::read_to_string(&path).unwrap();
    let whole = text
        .lines()
        .filter(|line| serde_json::from_str::<Value>(line).unwrap()["reason"] == reason);
    assert_eq!(whole.count(), 100);
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn an_old_file_is_tightened_and_its_torn_line_swallows_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.jsonl");
    fs::write(&path, "{\"torn").unwrap();
    fs::set_permissions(&path, PermissionsExt::from_mode(0o644)).unwrap();
    let record = DecisionRecord::new("t");
    JsonlFileBackend::open(&path).unwrap().write(&record).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), format!("{{\"torn\n{}\n", record.to_json()));
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(JsonlFileBackend::open(path.join("x")).unwrap_err().to_string().contains("old.jsonl"));
}

#[test]
fn the_logging_backend_reaches_the_log_crate_on_one_line() {
    struct Lines(Mutex<Vec<(log::Level, String)>>);
    impl log::Log for Lines {
        fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
            metadata.target() == "agent_os.audit"
        }
        fn log(&self, record: &log::Record<'_>) {
            self.0.lock().unwrap().push((record.level(), record.args().to_string()));
        }
        fn flush(&self) {}
    }
    static LINES: Lines = Lines(Mutex::new(Vec::new()));
    log::set_logger(&LINES).unwrap();
    log::set_max_level(log::LevelFilter::Info);

    let record = DecisionRecord::new("t").with_action("x\ndecision=allow").with_decision("deny");
    LoggingBackend::named("gate").write(&record).unwrap();
    let (level, line) = LINES.0.lock().unwrap().pop().unwrap();
    assert_eq!(level, log::Level::Info);
    assert!(line.contains(r#"action="x\ndecision=allow" decision="deny""#), "{line}");
    assert!(line.contains(r#"logger="gate""#), "{line}");
}

#[test]
fn in_the_adapter_real_fields_win_and_all_are_kept() {
    let backend = InMemoryBackend::new();
    let posing = json!({"event_id": "forged", "severity": "info"});
    let events =
        [full_event().with_attributes(posing), numbered(0).with_attribute("agent_did", "x")];
    AuditBackendSinkAdapter::new(backend.clone()).emit(&events).unwrap();
    let expected = json!({
        "timestamp": "2026-12-21T09:00:01.500000Z", "event_type": "tool_call_blocked",
        "agent_id": "crm", "action": "drop_table", "decision": "deny",
        "reason": "it is destructive", "latency_ms": 0.25,
        "metadata": {
            "event_id": "e1", "schema_version": "1", "severity": "high", "resource": "db/contacts",
            "policy_name": "production", "session_id": "s1", "agent_did": "did:web:example.com:crm",
            "trace_id": "t1", "span_id": "p2", "parent_span_id": "p1", "rows": 3,
            "attribute_event_id": "forged", "attribute_severity": "info",
        },
    });
    assert_eq!(value(&backend.entries()[0]), expected);
    assert_eq!(backend.entries()[1].metadata().get("agent_did"), None);
}

#[test]
fn the_adapter_flushes_after_each_batch() {
    struct FailsToFlush;
    impl AuditBackend for FailsToFlush {
        fn write(&self, _: &DecisionRecord) -> Result<(), SinkError> {
            Ok(())
        }
        fn flush(&self) -> Result<(), SinkError> {
            Err("not flushed".into())
        }
    }
    let outcome = AuditBackendSinkAdapter::new(FailsToFlush).emit(&[numbered(0)]);
    assert_eq!(outcome.unwrap_err().to_string(), "not flushed");
}
