//! The whole of a user's first program. It is built outside the workspace, never as part of xtask.

use agent_audit::{AuditEvent, AuditLog};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let log = AuditLog::open("audit")?;
    let entry = log.log(AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search"))?;
    println!("{}", entry.entry_id());
    Ok(log.close()?)
}
