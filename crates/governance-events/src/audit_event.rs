//! A decision as a log records it.

use audit_core::json::JsonObject;
use audit_core::{AuditEvent, Field, Outcome};

use crate::{DecisionRecord, GovernanceEventKind};

/// Stands for a required field that a record leaves empty. Refusing the record would lose it.
const UNKNOWN: &str = "unknown";

/// The metadata that fills in the entry's field of the same name.
const PROMOTED: [Field; 9] = [
    Field::AgentDid,
    Field::Resource,
    Field::TargetDid,
    Field::MatchedRule,
    Field::PolicyVersion,
    Field::ArgumentsHash,
    Field::ApproverDid,
    Field::TraceId,
    Field::SessionId,
];

/// The decision becomes both `outcome` and `policy_decision`, and the record's time `issued_at`.
/// Metadata with the name of a field, such as `approver_did` or `trace_id`, fills that field; the
/// rest goes in `data`.
impl From<&DecisionRecord> for AuditEvent {
    fn from(record: &DecisionRecord) -> Self {
        let or_unknown = |text| if str::is_empty(text) { UNKNOWN } else { text };
        let (event_type, decision) = (or_unknown(record.event_type()), record.decision());
        let mut event =
            Self::new(event_type, or_unknown(record.agent_id()), or_unknown(record.action()))
                .issued_at(record.timestamp());
        event = match event_type.parse() {
            _ if !decision.is_empty() => event.outcome(decision).policy_decision(decision),
            Ok(GovernanceEventKind::ToolCallBlocked | GovernanceEventKind::IdentityRejected) => {
                event.outcome(Outcome::Denied)
            }
            // The default, `success`, would claim what nobody said.
            _ => event.outcome(UNKNOWN),
        };
        let mut data = JsonObject::new();
        data.extend(record.metadata());
        for field in PROMOTED {
            let value = record.metadata().get(field.name()).and_then(|value| value.as_str());
            if let Some(value) = value.filter(|value| !value.is_empty()) {
                event = event.field(field, value);
                data.remove(field.name());
            }
        }
        for name in ["agent_id", "reason", "latency_ms"] {
            data.move_aside(name, "metadata_");
        }
        if ![event.get(Field::AgentDid), Some("")].contains(&Some(record.agent_id())) {
            data.insert("agent_id", record.agent_id());
        }
        if !record.reason().is_empty() {
            data.insert("reason", record.reason());
        }
        event.data(data).with("latency_ms", record.latency_ms())
    }
}
