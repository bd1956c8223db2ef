//! What an OpenTelemetry log record says, whether the SDK carries it or we encode it ourselves.

use audit_core::json::JsonView;
use audit_core::{AuditEntry, Field, Timestamp};
use governance_events::DecisionRecord;

pub(crate) const SCOPE_NAME: &str = "agent_os.governance.audit";
pub(crate) const SERVICE_NAME: &str = "agent-governance-toolkit";

/// Fields of an entry that have an attribute of their own.
const PROMOTED: [Field; 4] =
    [Field::AgentDid, Field::EventType, Field::Action, Field::PolicyDecision];
const META: &str = "agt.audit.meta.";
/// It keeps the caller's data from posing as the entry's own hash or approver.
const DATA: &str = "agt.audit.meta.data.";

/// A log record being filled in.
pub(crate) trait Attributes {
    /// Adds the attribute whose name is `prefix` and then `name`.
    fn text(&mut self, prefix: &'static str, name: &str, value: &str);
    fn number(&mut self, name: &'static str, value: f64);
    fn trace(&mut self, trace_id: u128, span_id: Option<u64>);
}

/// The attributes that every record has.
#[derive(Default)]
pub(crate) struct Summary<'a> {
    pub(crate) agent_id: &'a str,
    pub(crate) event_type: &'a str,
    pub(crate) action: &'a str,
    pub(crate) decision: &'a str,
    pub(crate) reason: &'a str,
    pub(crate) latency_ms: f64,
}

pub(crate) fn describe_decision(decision: &DecisionRecord, out: &mut impl Attributes) {
    let summary = Summary {
        agent_id: decision.agent_id(),
        event_type: decision.event_type(),
        action: decision.action(),
        decision: decision.decision(),
        reason: decision.reason(),
        latency_ms: decision.latency_ms(),
    };
    describe(&summary, decision.metadata(), out);
}

pub(crate) fn describe(summary: &Summary<'_>, metadata: JsonView<'_>, out: &mut impl Attributes) {
    add_summary(summary, out);
    add_members(META, metadata, out);
    if let Some(trace_id) = metadata.get("trace_id") {
        add_trace(trace_id.as_str().as_deref().unwrap_or(trace_id.text()), metadata, out);
    }
}

pub(crate) fn describe_entry(entry: &AuditEntry, out: &mut impl Attributes) {
    let (data, field) = (entry.data(), |field| entry.get(field).unwrap_or_default());
    let reason = data.get("reason").and_then(JsonView::as_str).unwrap_or_default();
    let latency_ms = data.get("latency_ms").and_then(JsonView::as_f64);
    let summary = Summary {
        agent_id: field(Field::AgentDid),
        event_type: field(Field::EventType),
        action: field(Field::Action),
        decision: field(Field::PolicyDecision),
        reason: &reason,
        latency_ms: latency_ms.filter(|latency| latency.is_finite()).unwrap_or_default(),
    };
    add_summary(&summary, out);
    out.text(META, "entry_id", &entry.entry_id().to_string());
    out.text(META, "entry_hash", &entry.entry_hash().to_string());
    out.text(META, "sequence", &entry.sequence().to_string());
    for &field in Field::ALL.iter().filter(|field| !PROMOTED.contains(field)) {
        if let Some(value) = entry.get(field) {
            out.text(META, field.name(), value);
        }
    }
    add_members(DATA, data, out);
    add_trace(field(Field::TraceId), data, out);
}

/// `None` outside what OTLP can hold: unsigned 64-bit nanoseconds since 1970.
pub(crate) fn unix_nanos(time: Timestamp) -> Option<u64> {
    u64::try_from(time.unix_micros()).ok()?.checked_mul(1000)
}

fn add_summary(summary: &Summary<'_>, out: &mut impl Attributes) {
    out.text("event.domain", "", "agent_os.governance");
    out.text("event.name", "", "audit_entry");
    out.text("agt.agent.id", "", summary.agent_id);
    out.text("agt.audit.event_type", "", summary.event_type);
    out.text("agt.audit.action", "", summary.action);
    out.text("agt.audit.decision", "", summary.decision);
    if !summary.reason.is_empty() {
        out.text("agt.audit.reason", "", summary.reason);
    }
    out.number("agt.audit.latency_ms", summary.latency_ms);
}

/// A string goes as it is, and anything else as JSON.
fn add_members(prefix: &'static str, object: JsonView<'_>, out: &mut impl Attributes) {
    for (name, value) in object.members() {
        out.text(prefix, &name, value.as_str().as_deref().unwrap_or(value.text()));
    }
}

fn add_trace(trace_id: &str, details: JsonView<'_>, out: &mut impl Attributes) {
    let Some(trace_id) = hex_id(trace_id, 32) else { return };
    let span_id = details.get("span_id").and_then(JsonView::as_str);
    out.trace(trace_id, span_id.and_then(|id| u64::try_from(hex_id(&id, 16)?).ok()));
}

/// Stricter than the SDK's parser, which would pad a short id and so invent a trace.
fn hex_id(text: &str, digits: usize) -> Option<u128> {
    let is_hex = text.len() == digits && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    u128::from_str_radix(text, 16).ok().filter(|&id| is_hex && id != 0)
}
