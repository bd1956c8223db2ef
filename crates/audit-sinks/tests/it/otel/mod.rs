mod delivery;
mod harness;
mod provider;
mod rotel;
mod variables;

use governance_events::DecisionRecord;

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
const SPAN: &str = "00f067aa0ba902b7";

fn decision() -> DecisionRecord {
    DecisionRecord::new("governance_decision")
        .with_timestamp(audit_core::Timestamp::from_unix_micros(1_800_000_000_000_001))
        .with_agent_id("crm")
        .with_action("refund")
        .with_decision("deny")
        .with_reason("over the limit: 5 €")
        .with_latency_ms(2.0)
        .with_meta("amount", 900)
        .with_meta("tags", ["a", "b"])
        .with_meta("trace_id", TRACE)
        .with_meta("span_id", SPAN)
}

/// The string attributes of [`decision`], in order of name. Its latency is the only other.
const STRINGS: [(&str, &str); 11] = [
    ("agt.agent.id", "crm"),
    ("agt.audit.action", "refund"),
    ("agt.audit.decision", "deny"),
    ("agt.audit.event_type", "governance_decision"),
    ("agt.audit.meta.amount", "900"),
    ("agt.audit.meta.span_id", SPAN),
    ("agt.audit.meta.tags", r#"["a","b"]"#),
    ("agt.audit.meta.trace_id", TRACE),
    ("agt.audit.reason", "over the limit: 5 €"),
    ("event.domain", "agent_os.governance"),
    ("event.name", "audit_entry"),
];
