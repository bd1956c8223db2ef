//! What a hook cannot redact. The rest is tested through the command.

use std::time::{Duration, Instant};

use agent_audit::hook::HookEvent;
use agent_audit::redact::{Redactor, Rules};
use agent_audit::{AuditLog, Hash, Query, Recorder};
use serde_json::{Value, json};

fn recorded(payload: &Value, redactor: &Redactor, deadline: Instant) -> Value {
    let (log, payload) = (AuditLog::in_memory().unwrap(), payload.to_string());
    let event = HookEvent::new(payload.as_bytes()).redact_until(deadline);
    event.record(&Recorder::from(log.clone()), redactor).unwrap();
    serde_json::from_str(&log.query(Query::new()).unwrap()[0].to_json()).unwrap()
}

#[test]
fn a_large_value_that_is_not_redacted_in_time_goes_in_as_a_keyed_hash_and_size() {
    let arguments = json!({"content": "x".repeat(70_000), "password": "hunter2", "path": "a.rs"});
    let payload = json!({
        "hook_event_name": "PostToolUseFailure", "tool_name": "Write",
        "tool_input": arguments, "error": "full",
    });
    let (redactor, raw) = (Redactor::new("a secret", Rules::new()), arguments.to_string());
    let plain = Hash::of(raw.as_bytes()).to_string();

    let late = recorded(&payload, &redactor, Instant::now());
    assert_eq!(
        [&late["action"], &late["outcome"], &late["resource"]],
        ["Write", "failure", "a.rs"]
    );
    let data = json!({
        "hook_event": "PostToolUseFailure", "error": "full",
        "arguments_size": raw.len(), "arguments_unread": true,
    });
    assert_eq!(late["data"], data);
    assert_eq!(late["arguments_hash"], Hash::of(redactor.conceal(&plain).as_bytes()).to_string());
    assert_eq!(recorded(&payload, &Redactor::off(), Instant::now())["arguments_hash"], plain);

    let in_time = recorded(&payload, &redactor, Instant::now() + Duration::from_secs(3600));
    assert_eq!(in_time["arguments_hash"], redactor.capture(raw.as_bytes()).hash().to_string());
    assert_eq!(in_time["data"]["arguments"]["path"], "a.rs");
}

#[test]
fn a_string_that_cannot_be_unescaped_is_not_recorded() {
    let payload = br#"{"tool_name":"Fetch","tool_input":{"url":"ftp:\/\/ann:hunter2\u0040a\q"}}"#;
    let (log, redactor) = (AuditLog::in_memory().unwrap(), Redactor::new("a secret", Rules::new()));
    HookEvent::new(payload).record(&Recorder::from(log.clone()), &redactor).unwrap();
    let entry = &log.query(Query::new()).unwrap()[0];
    assert!(entry.action() == "Fetch" && !entry.to_json().contains("hunter2"), "{entry:?}");
}
