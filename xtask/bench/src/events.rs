//! The events that benchmarks record: about 640 bytes stored, 50 agents, five to a trace.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use agent_audit::{AuditEvent, EventType};

use crate::harness::Result;

const QUERY: &str = "contacts in the region";

/// What a program has at hand when it logs an event.
pub struct Facts {
    agent: String,
    tool: &'static str,
    resource: String,
    outcome: &'static str,
    pub trace: String,
    rows: usize,
}

impl Facts {
    pub fn of(number: usize) -> Self {
        Self {
            agent: format!("did:web:agents.example.com:agent-{:02}", number / 5 % 50),
            tool: ["search", "read_file", "send_email", "update_contact"][number % 4],
            resource: format!("crm/contacts/{number}"),
            outcome: if number.is_multiple_of(20) { "denied" } else { "success" },
            trace: format!("{:032x}", number / 5),
            rows: number % 100,
        }
    }

    pub fn event(&self) -> AuditEvent {
        AuditEvent::new(EventType::ToolInvocation, &self.agent, self.tool)
            .resource(&self.resource)
            .outcome(self.outcome)
            .policy_decision("allow")
            .trace_id(&self.trace)
            .with("rows", self.rows)
            .with("query", QUERY)
    }

    pub fn trace(&self) {
        tracing::info!(
            event_type = "tool_invocation",
            agent_did = self.agent,
            action = self.tool,
            resource = self.resource,
            outcome = self.outcome,
            policy_decision = "allow",
            trace_id = self.trace,
            rows = self.rows,
            query = QUERY,
        );
    }
}

/// The event with this number, as a line of JSON without its end.
pub fn line(number: usize) -> String {
    let Facts { agent, tool, resource, outcome, trace, rows } = Facts::of(number);
    format!(
        r#"{{"event_type":"tool_invocation","agent_did":"{agent}","action":"{tool}","resource":"{resource}","outcome":"{outcome}","policy_decision":"allow","trace_id":"{trace}","data":{{"rows":{rows},"query":"{QUERY}"}}}}"#
    )
}

pub fn write(path: &Path, count: usize) -> Result {
    let mut file = BufWriter::new(File::create(path)?);
    (0..count).try_for_each(|number| writeln!(file, "{}", line(number)))?;
    Ok(file.flush()?)
}
