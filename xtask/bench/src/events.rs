//! The events that benchmarks record: about 640 bytes stored, 50 agents, five to a trace.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use crate::harness::Result;

/// The event with this number, as a line of JSON without its end.
pub fn line(number: usize) -> String {
    let (trace, agent) = (number / 5, number / 5 % 50);
    let tool = ["search", "read_file", "send_email", "update_contact"][number % 4];
    let outcome = if number.is_multiple_of(20) { "denied" } else { "success" };
    format!(
        r#"{{"event_type":"tool_invocation","agent_did":"did:web:agents.example.com:agent-{agent:02}","action":"{tool}","resource":"crm/contacts/{number}","outcome":"{outcome}","policy_decision":"allow","trace_id":"{trace:032x}","data":{{"rows":{},"query":"contacts in the region"}}}}"#,
        number % 100
    )
}

pub fn write(path: &Path, count: usize) -> Result {
    let mut file = BufWriter::new(File::create(path)?);
    (0..count).try_for_each(|number| writeln!(file, "{}", line(number)))?;
    Ok(file.flush()?)
}
