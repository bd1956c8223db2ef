//! A record as a flat document. An index fixes a field's type by its first value, so no caller
//! chooses a field's name or type: free-form data is only inside `message`, the record's JSON.

use std::io::Write;

use audit_core::json::{Json, JsonView};
use audit_core::{AuditEntry, Field};

use crate::delivery::{Form, Record, cut};
use crate::remote::protocol::write_member;

/// Far below the longest term that a `keyword` field takes. `message` has the whole value.
const VALUE_BYTES: usize = 1024;
const TIMES: [&str; 4] = ["timestamp", "occurred_at", "issued_at", "completed_at"];

// Writing to memory cannot fail, here and below.
pub(super) fn write(record: Record<'_>, form: Form, out: &mut Vec<u8>) {
    let _ = write!(out, r#"{{"@timestamp":"{}","record":"{}""#, record.time(), record.type_name());
    let json = record.json(form);
    match (record, form) {
        (Record::Entry(entry), Form::Whole) => entry_fields(entry, out),
        _ => Json::parse(&json).iter().for_each(|json| plain_members(json.view(), out)),
    }
    if form == Form::Whole {
        write_member(out, "message", &json);
    }
    out.push(b'}');
}

fn entry_fields(entry: &AuditEntry, out: &mut Vec<u8>) {
    let (hash, sequence, id) = (entry.entry_hash(), entry.sequence(), entry.entry_id());
    let _ = write!(out, r#","entry_hash":"{hash}","sequence":{sequence},"entry_id":"{id}""#);
    for &field in Field::ALL {
        entry.get(field).inspect(|value| text_field(field.name(), value, out));
    }
}

fn plain_members(object: JsonView<'_>, out: &mut Vec<u8>) {
    for (name, value) in object.members() {
        match (name.as_ref(), value.as_str()) {
            ("sequence" | "tree_size" | "checkpoint", _) => {
                let _ = write!(out, r#","{name}":{}"#, value.text());
            }
            // It is a string when it is not finite.
            ("latency_ms", _) | (_, None) => {}
            (name, Some(text)) => text_field(name, &text, out),
        }
    }
}

fn text_field(name: &str, value: &str, out: &mut Vec<u8>) {
    let value = cut(value, VALUE_BYTES);
    if is_like_a_date(&value) && !TIMES.contains(&name) {
        // As a field's first value it would make that a date field, which refuses any other text.
        return write_member(out, name, format!("{value} "));
    }
    write_member(out, name, value);
}

fn is_like_a_date(text: &str) -> bool {
    let bytes = text.as_bytes();
    matches!(bytes.get(4), Some(b'-' | b'/'))
        && bytes[..4].iter().all(u8::is_ascii_digit)
        && matches!(bytes.get(10), None | Some(b'T' | b' '))
}
