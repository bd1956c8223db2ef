//! How a decision or an entry becomes a log record.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use audit_core::json::JsonView;
use audit_core::{AuditEntry, Field, Timestamp};
use governance_events::DecisionRecord;
use opentelemetry::logs::{LogRecord, Logger, Severity};
use opentelemetry::trace::TraceContextExt;
use opentelemetry::{Context, SpanId, TraceId};
use opentelemetry_sdk::logs::{SdkLogRecord, SdkLogger};

/// Fields of an entry that have an attribute of their own.
const PROMOTED: [Field; 4] =
    [Field::AgentDid, Field::EventType, Field::Action, Field::PolicyDecision];

pub(super) fn from_decision(logger: &SdkLogger, decision: &DecisionRecord) -> SdkLogRecord {
    let mut record = common(logger, decision, decision.to_json());
    let metadata = decision.metadata();
    for (name, value) in metadata.members() {
        add_meta(&mut record, &name, text(value));
    }
    match metadata.get("trace_id").filter(|id| !id.is_null()) {
        Some(trace_id) => set_trace(&mut record, &text(trace_id), metadata),
        None => Context::map_current(|context| {
            let span = context.span();
            let ids = span.span_context();
            if ids.is_valid() {
                record.set_trace_context(ids.trace_id(), ids.span_id(), Some(ids.trace_flags()));
            }
        }),
    }
    record
}

/// An entry never takes the active span: the thread that commits it may be serving another.
pub(super) fn from_entry(logger: &SdkLogger, entry: &AuditEntry) -> SdkLogRecord {
    let data = entry.data();
    let summary = DecisionRecord::new(entry.event_type().as_str())
        .with_timestamp(entry.timestamp())
        .with_agent_id(entry.agent_did())
        .with_action(entry.action())
        .with_decision(entry.get(Field::PolicyDecision).unwrap_or_default())
        .with_reason(data.get("reason").and_then(JsonView::as_str).unwrap_or_default())
        .with_latency_ms(data.get("latency_ms").and_then(JsonView::as_f64).unwrap_or_default());
    let mut record = common(logger, &summary, entry.to_json());
    add_meta(&mut record, "entry_id", entry.entry_id().to_string());
    add_meta(&mut record, "entry_hash", entry.entry_hash().to_string());
    add_meta(&mut record, "sequence", entry.sequence().to_string());
    for &field in Field::ALL.iter().filter(|field| !PROMOTED.contains(field)) {
        if let Some(value) = entry.get(field) {
            add_meta(&mut record, field.name(), value.to_owned());
        }
    }
    // The prefix keeps the caller's data from posing as the entry's own hash or approver.
    for (name, value) in data.members() {
        add_meta(&mut record, &format!("data.{name}"), text(value));
    }
    set_trace(&mut record, entry.get(Field::TraceId).unwrap_or_default(), data);
    record
}

fn common(logger: &SdkLogger, decision: &DecisionRecord, body: String) -> SdkLogRecord {
    let mut record = logger.create_log_record();
    if let Some(time) = system_time(decision.timestamp()) {
        record.set_timestamp(time);
    }
    record.set_observed_timestamp(SystemTime::now());
    record.set_severity_number(Severity::Info);
    record.set_severity_text("INFO");
    record.set_body(body.into());
    record.add_attribute("event.domain", "agent_os.governance");
    record.add_attribute("event.name", "audit_entry");
    record.add_attribute("agt.agent.id", decision.agent_id().to_owned());
    record.add_attribute("agt.audit.event_type", decision.event_type().to_owned());
    record.add_attribute("agt.audit.action", decision.action().to_owned());
    record.add_attribute("agt.audit.decision", decision.decision().to_owned());
    if !decision.reason().is_empty() {
        record.add_attribute("agt.audit.reason", decision.reason().to_owned());
    }
    record.add_attribute("agt.audit.latency_ms", decision.latency_ms());
    record
}

/// `None` outside what OTLP can hold: unsigned 64-bit nanoseconds since 1970.
fn system_time(time: Timestamp) -> Option<SystemTime> {
    let nanos = u64::try_from(time.unix_micros()).ok()?.checked_mul(1000)?;
    UNIX_EPOCH.checked_add(Duration::from_nanos(nanos))
}

fn add_meta(record: &mut SdkLogRecord, name: &str, value: String) {
    record.add_attribute(format!("agt.audit.meta.{name}"), value);
}

/// A string as it is, and anything else as JSON.
fn text(value: JsonView<'_>) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

fn set_trace(record: &mut SdkLogRecord, trace_id: &str, details: JsonView<'_>) {
    let Some(trace_id) = hex_id(trace_id, 32) else { return };
    let span_id = details.get("span_id").and_then(JsonView::as_str);
    let span_id = span_id.and_then(|id| u64::try_from(hex_id(&id, 16)?).ok());
    let span_id = span_id.map_or(SpanId::INVALID, SpanId::from);
    record.set_trace_context(TraceId::from(trace_id), span_id, None);
}

/// Stricter than the SDK's parser, which would pad a short id and so invent a trace.
fn hex_id(text: &str, digits: usize) -> Option<u128> {
    let is_hex = text.len() == digits && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    u128::from_str_radix(text, 16).ok().filter(|&id| is_hex && id != 0)
}
