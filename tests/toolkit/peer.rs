//! The same checks on a longer history that the toolkit writes now, and its `AuditLog` live.

use std::process::Command;

use super::*;
use crate::support::{BINARY, feed, from_variable};

fn python(sandbox: &Sandbox) -> Command {
    let mut python = sandbox.program(from_variable("AGENT_AUDIT_PYTHON"));
    python.env("PYTHONDONTWRITEBYTECODE", "1");
    python
}

fn history(seed: u64, count: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("secret", SECRET);
    let mut writer = python(&sandbox);
    writer.arg(in_repository("tests/toolkit_writer.py")).arg(seed.to_string());
    feed(writer.arg(count.to_string()), "").exits(0);
    sandbox
}

#[test]
#[ignore = "needs the toolkit, in AGENT_AUDIT_PYTHON"]
fn a_random_history_verifies_and_comes_through() {
    let sandbox = history(2, 600);
    verify::every_form_verifies(&sandbox, 600);
    import::every_form_comes_through(&sandbox);
}

#[test]
#[ignore = "needs the toolkit, in AGENT_AUDIT_PYTHON"]
fn a_random_history_is_refused_once_edited() {
    let sandbox = history(3, 20);
    verify::every_form_verifies(&sandbox, 20);
    edits::edited_fields_are_refused(&sandbox);
    edits::moved_lines_are_refused(&sandbox);
}

#[test]
#[ignore = "needs the toolkit, in AGENT_AUDIT_PYTHON"]
fn the_documented_sink_sends_a_python_programs_entries() {
    let program = r#"
import sys
from datetime import UTC, datetime
from agentmesh.governance.audit import AuditLog
from agentmesh.governance.audit_backends import AuditSink
from agent_audit_sink import AgentAuditSink

sink = AgentAuditSink("audit", program=sys.argv[1])
assert isinstance(sink, AuditSink)
log = AuditLog(sink=sink)
data = {"score": float("nan"), "timestamp": "mine", "text": "caf\u00e9\n"}
issued = datetime(2024, 3, 1, tzinfo=UTC)
first = log.log("tool_invocation", "did:a", "refund", data=data, approver_did="did:ops", issued_at=issued)
try:
    log.log("agent-audit.recovery", "did:a", "pretend")
    sys.exit("a refused entry raised nothing")
except RuntimeError as error:
    assert "agent-audit." in str(error), error
sink.write_batch([first, log.log("tool_blocked", "did:a", "delete", outcome="denied")])
assert sink.verify_integrity() == (True, None)
sink.close()
print(first.entry_id, first.entry_hash)
"#;
    let sandbox = Sandbox::new();
    sandbox.copy_in(&in_repository("docs/examples/agent_audit_sink.py"), ".");
    let ran = feed(python(&sandbox).args(["-", BINARY]), program).exits(0);
    let [refund, delete] = &sandbox.entries()[..] else { panic!("not two entries") };
    let (id, data) = (text(&refund["entry_id"]), &refund["data"]);
    ran.prints(&format!("{id} {}", text(&data["toolkit_entry"]["entry_hash"])));
    assert_eq!(refund["approver_did"], "did:ops");
    assert_eq!(refund["issued_at"], "2024-03-01T00:00:00.000000Z");
    assert!(data["score"] == "NaN" && data["timestamp"] == "mine" && data["text"] == "café\n");
    assert_eq!(delete["outcome"], "denied");
}
