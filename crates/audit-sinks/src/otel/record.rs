//! How a decision or an entry becomes one of the SDK's log records.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use audit_core::json::JsonView;
use audit_core::{AuditEntry, Timestamp};
use governance_events::DecisionRecord;
use opentelemetry::logs::{LogRecord, Logger, Severity};
use opentelemetry::trace::TraceContextExt;
use opentelemetry::{Context, Key, SpanId, TraceId};
use opentelemetry_sdk::logs::{SdkLogRecord, SdkLogger};

use crate::log_record::{Attributes, describe_decision, describe_entry, unix_nanos};

pub(super) fn from_decision(logger: &SdkLogger, decision: &DecisionRecord) -> SdkLogRecord {
    let mut record = blank(logger, decision.timestamp(), decision.to_json());
    describe_decision(decision, &mut record);
    if decision.metadata().get("trace_id").is_none_or(JsonView::is_null) {
        Context::map_current(|context| {
            let span = context.span();
            let ids = span.span_context();
            if ids.is_valid() {
                record.set_trace_context(ids.trace_id(), ids.span_id(), Some(ids.trace_flags()));
            }
        });
    }
    record
}

/// An entry never takes the active span: the thread that commits it may be serving another.
pub(super) fn from_entry(logger: &SdkLogger, entry: &AuditEntry) -> SdkLogRecord {
    let mut record = blank(logger, entry.timestamp(), entry.to_json());
    describe_entry(entry, &mut record);
    record
}

fn blank(logger: &SdkLogger, time: Timestamp, body: String) -> SdkLogRecord {
    let mut record = logger.create_log_record();
    let since_1970 = unix_nanos(time).map(Duration::from_nanos);
    if let Some(time) = since_1970.and_then(|since| UNIX_EPOCH.checked_add(since)) {
        record.set_timestamp(time);
    }
    record.set_observed_timestamp(SystemTime::now());
    record.set_severity_number(Severity::Info);
    record.set_severity_text("INFO");
    record.set_body(body.into());
    record
}

impl Attributes for SdkLogRecord {
    fn text(&mut self, prefix: &'static str, name: &str, value: &str) {
        let key = if name.is_empty() { Key::from(prefix) } else { [prefix, name].concat().into() };
        self.add_attribute(key, value.to_owned());
    }

    fn number(&mut self, name: &'static str, value: f64) {
        self.add_attribute(name, value);
    }

    fn trace(&mut self, trace_id: u128, span_id: Option<u64>) {
        let span_id = span_id.map_or(SpanId::INVALID, SpanId::from);
        self.set_trace_context(TraceId::from(trace_id), span_id, None);
    }
}
