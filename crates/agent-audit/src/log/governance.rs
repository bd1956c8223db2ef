//! A log as a backend and as an event sink, which chains the light paths.

use std::time::Duration;

use governance_events::{
    AuditBackend, DecisionRecord, GovernanceEvent, GovernanceEventKind, GovernanceEventSink,
    SinkExportResult,
};

use crate::json::JsonObject;
use crate::{AuditEvent, AuditLog, Field, SinkError};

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

/// Each record is durable when `write` returns. The decision becomes both `outcome` and
/// `policy_decision`, and the record's time `issued_at`. Metadata with the name of a field, such as
/// `approver_did` or `trace_id`, fills that field; the rest goes in `data`.
impl AuditBackend for AuditLog {
    fn write(&self, record: &DecisionRecord) -> Result<(), SinkError> {
        Ok(self.log(event_of(record)).map(drop)?)
    }

    fn write_batch(&self, records: &[DecisionRecord]) -> Result<(), SinkError> {
        let outcomes = self.log_batch(records.iter().map(event_of))?;
        Ok(outcomes.into_iter().try_for_each(|outcome| outcome.map(drop))?)
    }

    fn flush(&self) -> Result<(), SinkError> {
        match AuditLog::flush(self) {
            // Closing has flushed it, so the order in which a program shuts down does not matter.
            Err(_) if self.0.is_closed.load(std::sync::atomic::Ordering::Relaxed) => Ok(()),
            outcome => Ok(outcome.map(drop)?),
        }
    }

    fn name(&self) -> &str {
        "audit log"
    }
}

/// Each event is stored as its [`DecisionRecord`] would be, with one sync for a batch. Shutting
/// down flushes the log, and does not close it.
impl GovernanceEventSink for AuditLog {
    fn emit(&self, events: &[GovernanceEvent]) -> Result<SinkExportResult, SinkError> {
        let records: Vec<_> = events.iter().map(DecisionRecord::from).collect();
        self.write_batch(&records).map(|()| SinkExportResult::Success)
    }

    fn force_flush(&self, _: Duration) -> Result<(), SinkError> {
        AuditBackend::flush(self)
    }

    fn name(&self) -> &str {
        AuditBackend::name(self)
    }
}

fn event_of(record: &DecisionRecord) -> AuditEvent {
    let or_unknown = |text| if str::is_empty(text) { UNKNOWN } else { text };
    let (event_type, decision) = (or_unknown(record.event_type()), record.decision());
    let mut event =
        AuditEvent::new(event_type, or_unknown(record.agent_id()), or_unknown(record.action()))
            .issued_at(record.timestamp());
    event = match event_type.parse() {
        _ if !decision.is_empty() => event.outcome(decision).policy_decision(decision),
        Ok(GovernanceEventKind::ToolCallBlocked | GovernanceEventKind::IdentityRejected) => {
            event.outcome(crate::Outcome::Denied)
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
