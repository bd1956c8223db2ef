//! A record as a row of flat columns. docs/siem.md has the stream's declaration.

use std::borrow::Cow;
use std::io::Write;

use audit_core::{AuditEntry, Field};
use governance_events::GovernanceEvent;

use crate::delivery::{Form, Record, cut};
use crate::remote::protocol::write_member;

/// Azure cuts a longer value without a mark.
const VALUE_BYTES: usize = 64_000;
/// So that a stub fits in the smallest request.
const STUB_VALUE_BYTES: usize = 120;

const ENTRY_COLUMNS: [(&str, Field); 12] = [
    ("EventType", Field::EventType),
    ("AgentDid", Field::AgentDid),
    ("Action", Field::Action),
    ("Outcome", Field::Outcome),
    ("Resource", Field::Resource),
    ("TargetDid", Field::TargetDid),
    ("PolicyDecision", Field::PolicyDecision),
    ("MatchedRule", Field::MatchedRule),
    ("ApproverDid", Field::ApproverDid),
    ("TraceId", Field::TraceId),
    ("SessionId", Field::SessionId),
    ("Environment", Field::Environment),
];

/// Appends the row, and says whether a value was cut.
pub(super) fn write(record: Record<'_>, form: Form, out: &mut Vec<u8>) -> bool {
    // Azure may replace an old `TimeGenerated` with the time of arrival.
    let (time, sort) = (record.time().to_string(), record.type_name());
    let _infallible =
        write!(out, r#"{{"TimeGenerated":"{time}","Timestamp":"{time}","RecordType":"{sort}""#);
    let mut row = Row { out, form, is_cut: false };
    match record {
        Record::Entry(entry) => row.entry(entry),
        Record::Event(event) => row.event(event),
        Record::Checkpoint(checkpoint) => {
            row.exact("Origin", checkpoint.origin());
            write_member(row.out, "TreeSize", checkpoint.size());
            write_member(row.out, "MerkleRoot", checkpoint.root());
            row.exact("Checkpoint", checkpoint.text());
        }
    }
    row.exact("Record", &record.json(form));
    row.out.push(b'}');
    row.is_cut
}

struct Row<'a> {
    out: &'a mut Vec<u8>,
    form: Form,
    is_cut: bool,
}

impl Row<'_> {
    fn entry(&mut self, entry: &AuditEntry) {
        write_member(self.out, "EntryId", entry.entry_id());
        write_member(self.out, "EntryHash", entry.entry_hash());
        write_member(self.out, "Sequence", entry.sequence());
        self.texts(ENTRY_COLUMNS.map(|(column, field)| (column, entry.get(field))));
    }

    fn event(&mut self, event: &GovernanceEvent) {
        self.texts([
            ("EventId", Some(event.event_id())),
            ("EventType", Some(event.kind().as_str())),
            ("AgentDid", event.agent_did().or(Some(event.agent_id()))),
            ("Action", Some(event.action())),
            ("Resource", event.resource()),
            ("PolicyDecision", Some(event.decision())),
            ("Severity", Some(event.severity().as_str())),
            ("TraceId", event.trace_id()),
            ("SessionId", event.session_id()),
        ]);
    }

    /// Adds the caller's texts that are set.
    fn texts<const N: usize>(&mut self, columns: [(&str, Option<&str>); N]) {
        for (column, value) in columns {
            match (value, self.form) {
                (Some(value), Form::Whole) => self.exact(column, value),
                (Some(value), Form::Stub) => self.exact(column, &shortened(value)),
                (None, _) => {}
            }
        }
    }

    fn exact(&mut self, column: &str, value: &str) {
        self.is_cut |= value.len() > VALUE_BYTES;
        write_member(self.out, column, cut(value, VALUE_BYTES));
    }
}

fn shortened(value: &str) -> Cow<'_, str> {
    let is_plain = !value.bytes().any(|byte| matches!(byte, ..0x20 | b'"' | b'\\'));
    // An escape takes up to six bytes.
    cut(value, if is_plain { STUB_VALUE_BYTES } else { STUB_VALUE_BYTES / 6 })
}
