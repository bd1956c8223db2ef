//! `ExportLogsServiceRequest`, written straight out: generated types would allocate every name
//! and value, and could not be cut into batches by size.

use audit_core::Timestamp;
use audit_core::json::JsonView;
use governance_events::{DecisionRecord, GovernanceEvent};

use crate::delivery::{Form, Record};
use crate::log_record::{self, Attributes, SCOPE_NAME, Summary, unix_nanos};

// The keys of the fields in opentelemetry/proto/{logs,common,resource}/v1.
const RESOURCE_LOGS: u8 = delimited(1);
const RESOURCE: u8 = delimited(1);
const RESOURCE_ATTRIBUTE: u8 = delimited(1);
const SCOPE_LOGS: u8 = delimited(2);
const SCOPE: u8 = delimited(1);
const NAME: u8 = delimited(1);
const LOG_RECORD: u8 = delimited(2);
const TIME: u8 = fixed64(1);
const SEVERITY_NUMBER: u8 = 2 << 3;
const SEVERITY_TEXT: u8 = delimited(3);
const BODY: u8 = delimited(5);
const ATTRIBUTE: u8 = delimited(6);
const TRACE_ID: u8 = delimited(9);
const SPAN_ID: u8 = delimited(10);
const OBSERVED_TIME: u8 = fixed64(11);
const VALUE: u8 = delimited(2);
const STRING_VALUE: u8 = delimited(1);
const DOUBLE_VALUE: u8 = fixed64(4);

const INFO: u8 = 9;

/// Wraps records that [`log_record`] wrote.
pub(super) fn frame(service_name: &str, records: &[&[u8]], out: &mut Vec<u8>) {
    let mut service = Vec::new();
    text_attribute(RESOURCE_ATTRIBUTE, "service.name", "", service_name, &mut service);
    let scope = field_bytes(SCOPE_NAME.len());
    let scope_logs = field_bytes(scope) + records.iter().map(|record| record.len()).sum::<usize>();
    let resource_logs = field_bytes(service.len()) + field_bytes(scope_logs);
    out.reserve(field_bytes(resource_logs));
    open(RESOURCE_LOGS, resource_logs, out);
    field(RESOURCE, &service, out);
    open(SCOPE_LOGS, scope_logs, out);
    open(SCOPE, scope, out);
    field(NAME, SCOPE_NAME.as_bytes(), out);
    records.iter().for_each(|record| out.extend_from_slice(record));
}

/// Appends one of `ScopeLogs.log_records`.
pub(super) fn log_record(record: Record<'_>, form: Form, out: &mut Vec<u8>) {
    let start = out.len();
    for (key, time) in [(TIME, record.time()), (OBSERVED_TIME, Timestamp::now())] {
        out.push(key);
        out.extend(unix_nanos(time).unwrap_or_default().to_le_bytes());
    }
    out.extend([SEVERITY_NUMBER, INFO]);
    field(SEVERITY_TEXT, b"INFO", out);
    text_value(BODY, &record.json(form), out);
    describe(record, form, &mut Fields(out));
    // The length goes first, and is known only now.
    let end = out.len();
    open(LOG_RECORD, end - start, out);
    let opening = out.len() - end;
    out[start..].rotate_right(opening);
}

fn describe(record: Record<'_>, form: Form, out: &mut Fields<'_>) {
    // An event's attributes may have any names, so only this tells it from the other two.
    out.text("agt.audit.record", "", record.type_name());
    match (record, form) {
        (Record::Entry(entry), Form::Whole) => log_record::describe_entry(entry, out),
        (Record::Event(event), Form::Whole) => {
            let envelope = event.to_cloudevent(Some(GovernanceEvent::DEFAULT_SOURCE)).to_json();
            let decision = DecisionRecord::from(event).with_meta("cloudevent", envelope);
            log_record::describe_decision(&decision, out);
        }
        _ => {
            let members = record.stub();
            let text = |names: &[&str]| {
                let found = names.iter().find_map(|name| members.view().get(name));
                found.and_then(JsonView::as_str).unwrap_or_default()
            };
            let summary = Summary {
                agent_id: &text(&["agent_did", "agent_id"]),
                event_type: &text(&["event_type", "kind"]),
                action: &text(&["action"]),
                decision: &text(&["decision"]),
                ..Summary::default()
            };
            log_record::describe(&summary, members.view(), out);
        }
    }
}

struct Fields<'a>(&'a mut Vec<u8>);

impl Attributes for Fields<'_> {
    fn text(&mut self, prefix: &'static str, name: &str, value: &str) {
        text_attribute(ATTRIBUTE, prefix, name, value, self.0);
    }

    fn number(&mut self, name: &'static str, value: f64) {
        let value = value.to_le_bytes();
        open(ATTRIBUTE, field_bytes(name.len()) + field_bytes(1 + value.len()), self.0);
        field(NAME, name.as_bytes(), self.0);
        open(VALUE, 1 + value.len(), self.0);
        self.0.push(DOUBLE_VALUE);
        self.0.extend(value);
    }

    fn trace(&mut self, trace_id: u128, span_id: Option<u64>) {
        field(TRACE_ID, &trace_id.to_be_bytes(), self.0);
        if let Some(span_id) = span_id {
            field(SPAN_ID, &span_id.to_be_bytes(), self.0);
        }
    }
}

/// A `KeyValue`.
fn text_attribute(key: u8, prefix: &str, name: &str, value: &str, out: &mut Vec<u8>) {
    let name_bytes = prefix.len() + name.len();
    open(key, field_bytes(name_bytes) + field_bytes(field_bytes(value.len())), out);
    open(NAME, name_bytes, out);
    out.extend_from_slice(prefix.as_bytes());
    out.extend_from_slice(name.as_bytes());
    text_value(VALUE, value, out);
}

/// An `AnyValue`.
fn text_value(key: u8, value: &str, out: &mut Vec<u8>) {
    open(key, field_bytes(value.len()), out);
    field(STRING_VALUE, value.as_bytes(), out);
}

fn field(key: u8, content: &[u8], out: &mut Vec<u8>) {
    open(key, content.len(), out);
    out.extend_from_slice(content);
}

fn open(key: u8, length: usize, out: &mut Vec<u8>) {
    out.push(key);
    let _infallible = prost::encode_length_delimiter(length, out);
}

/// The size of a field whose content has this length.
fn field_bytes(length: usize) -> usize {
    1 + prost::length_delimiter_len(length) + length
}

const fn delimited(number: u8) -> u8 {
    number << 3 | 2
}

const fn fixed64(number: u8) -> u8 {
    number << 3 | 1
}
