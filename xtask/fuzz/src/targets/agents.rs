//! What agents and their tools write. Whatever it is, it must be recorded.

use std::sync::LazyLock;

use agent_audit::hook::HookEvent;
use agent_audit::json::Json;
use agent_audit::mcp::Tracker;
use agent_audit::redact::{Redactor, Rules};
use agent_audit::{AuditEvent, AuditLog, Recorder};
use serde_json::Value;

use super::entries::assert_storable;
use crate::sample::{seal, time, utf16};
use crate::{Seeds, seeds};

static REDACTOR: LazyLock<Redactor> = LazyLock::new(|| Redactor::new([7; 32], Rules::new()));

pub fn mcp_seeds() -> Seeds {
    seeds([
        r#"{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"a","arguments":{"n":1}}}
<{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":"b"}],"isError":true}}"#,
        r#"{"id":0,"method":"initialize","params":{"clientInfo":{"name":"c","version":"1"}}}
<{"id":0,"result":{"protocolVersion":"2025-06-18","serverInfo":{"name":"s"}}}
[{"id":"a","method":"resources/read","params":{"uri":"file:///a"}},{"id":2.0,"method":"prompts/get"}]
{"method":"notifications/cancelled","params":{"requestId":"a","reason":"late"}}
<[{"id":2,"error":{"code":-32602,"message":"no"}},{"id":"a","result":{}}]"#,
        r#"{"id":1,"method":"tools/call","params":{"name":"a","task":{}}}
<{"id":1,"result":{"task":{"taskId":"t","status":"working"}}}
{"id":2,"method":"tasks/result","params":{"taskId":"t"}}
<{"id":2,"result":{"resultType":"input_required","requestState":"s"}}
!{"id":3,"method":"tools/call","params":{"name":"a","requestState":"s"}}"#,
    ])
}

/// A line that begins with `<` is the server's, and one with `!` is the client's and is refused.
pub fn mcp(input: &[u8]) -> bool {
    let (mut tracker, mut events) = (Tracker::new("did:a", REDACTOR.clone()), Vec::new());
    for line in input.split(|byte| *byte == b'\n') {
        match line {
            [b'<', line @ ..] => events.extend(tracker.server_line(line, time(0))),
            [b'!', line @ ..] => events.extend(tracker.client_line(line, time(0)).refuse().1),
            _ => {
                let read = tracker.client_line(line, time(0));
                let message = serde_json::from_slice::<Value>(line).unwrap_or_default();
                assert!(message["method"] != "tools/call" || !read.events().is_empty());
                events.extend_from_slice(read.events());
                events.extend(read.admit());
            }
        }
    }
    let open = tracker.finish(time(0));
    let is_settled = open.is_empty();
    events.into_iter().chain(open).for_each(|event| assert_storable(&seal(event, None).unwrap()));
    is_settled
}

pub fn hook_seeds() -> Seeds {
    let before = r#"{"hook_event_name":"PreToolUse","session_id":"s","cwd":"/a","tool_use_id":"t",
        "tool_name":"Bash","tool_input":{"command":"mysql -phunter2"},"permission_mode":"plan"}"#;
    let after = r#"{"hook_event_name":"AfterTool","timestamp":"2026-12-21T09:00:00Z",
        "tool_name":"read","tool_response":{"error":{"message":"no"},"exit_code":1}}"#;
    let cursor = r#"{"hook_event_name":"afterShellExecution","conversation_id":"c","prompt":"p",
        "cursor_version":"2","workspace_roots":["/a"],"command":"ls","output":"a\n","duration":1}"#;
    vec![before.into(), after.into(), cursor.into(), utf16(before, u16::to_le_bytes)]
}

pub fn hook(input: &[u8]) -> bool {
    let (log, event) = (AuditLog::in_memory().unwrap(), HookEvent::new(input));
    let id = event.record(&Recorder::from(log.clone()), &REDACTOR).unwrap();
    assert_storable(&log.get_entry(id).unwrap().unwrap());
    let is_object = serde_json::from_slice(input).is_ok_and(|value: Value| value.is_object());
    assert!(event.is_well_formed() || !is_object);
    event.is_well_formed()
}

pub fn redactor_seeds() -> Seeds {
    let examples = include_str!("../../../../crates/agent-audit/tests/it/redact_examples.txt");
    let nested = [
        r#"{"password": "hunter2", "env": [{"name": "API_KEY", "value": "a8Fk2LmQ9zXw"}]}"#,
        r#"{"body": "{\"token\": \"a8Fk2LmQ9zXw\"}", "args": ["--password", "hunter2"]}"#,
    ];
    seeds(examples.lines().filter(|line| !line.is_empty()).chain(nested))
}

/// A second pass changes nothing, as a hook and then a collector may each make one.
pub fn redactor(input: &[u8]) -> bool {
    let text = &*String::from_utf8_lossy(input);
    let once = REDACTOR.redact_text(text);
    assert_eq!(REDACTOR.redact_text(&once), once);
    // Built here, so that no scanner of source code takes it for a real one.
    let token = format!("ghp_{}", "a1B2c3D4e5F6".repeat(3));
    assert!(!REDACTOR.redact_text(&format!("{text} {token} {text}")).contains(&token));
    if let Ok(json) = Json::parse(text) {
        let once = REDACTOR.redact_json(json.view());
        assert_eq!(Json::parse_stored(once.text()).unwrap(), once);
        assert_eq!(REDACTOR.redact_json(once.view()), once);
    }
    let event = AuditEvent::new("x", "did:a", "run").resource(text);
    let event = event.with("arguments", REDACTOR.capture(input).value());
    assert_storable(&seal(REDACTOR.redact_event(event), None).unwrap());
    once != text
}
