use std::fmt::Write;

use audit_core::json::JsonObject;

use crate::delivery::{CUT_MARK, Delivery, Form, Record, cut};
use crate::formats::cef;
use crate::formats::facts::severity_on;

/// The facility "log audit".
const FACILITY: u8 = 13;
/// Informational, notice, warning, error and critical.
const SEVERITIES: [u8; 5] = [6, 5, 4, 3, 2];
/// A batch ends once it has this much, so that a slow link still gets one through in time.
const BATCH_BYTES: usize = 1 << 20;

pub(super) struct Encoder {
    pub(super) hostname: String,
    pub(super) cef: bool,
    pub(super) max_bytes: usize,
}

impl Encoder {
    /// Frames the first records, at least one, and says what it means if those bytes arrive.
    pub(super) fn batch(&self, records: &[Record<'_>]) -> (String, Delivery) {
        let (mut frames, mut message) = (String::new(), String::new());
        let mut delivery = Delivery::default();
        for record in records {
            let Some(is_shortened) = self.encode(*record, &mut message) else {
                let why = format!("it is of use only whole, and past {} bytes", self.max_bytes);
                delivery = delivery.then_refused(1, 1, why);
                continue;
            };
            let _infallible = write!(frames, "{} {message}", message.len());
            delivery = delivery.then(Delivery::taken(1).with_shortened(is_shortened.into()));
            if frames.len() >= BATCH_BYTES {
                break;
            }
        }
        (frames, delivery)
    }

    /// Makes `message` the fullest form that fits, if any does, and says whether it is shortened.
    fn encode(&self, record: Record<'_>, message: &mut String) -> Option<bool> {
        let priority = FACILITY * 8 + severity_on(SEVERITIES, record);
        let (time, host, sort) = (record.time(), &self.hostname, record.type_name());
        message.clear();
        // No structured data: its names need an enterprise number, and the body has it all.
        let _infallible = write!(message, "<{priority}>1 {time} {host} agent-audit - {sort} - ");
        let header = message.len();
        for form in [Form::Whole, Form::Stub] {
            let is_cut = self.cef && cef::write(record, form, message);
            if !self.cef {
                message.push_str(&record.json(form));
            }
            if message.len() <= self.max_bytes {
                return Some(is_cut || form == Form::Stub);
            }
            message.truncate(header);
        }
        message.push_str(bare_stub(record)?.view().text());
        Some(true)
    }
}

/// For when escapes swell even a JSON stub past a low limit. A stub in CEF always fits.
fn bare_stub(record: Record<'_>) -> Option<JsonObject> {
    let mut stub = JsonObject::new();
    match record {
        Record::Entry(entry) => {
            stub.insert("entry_hash", entry.entry_hash());
            stub.insert("entry_id", entry.entry_id());
            stub.insert("sequence", entry.sequence());
        }
        Record::Event(event) => stub.insert("event_id", cut(event.event_id(), 128)),
        Record::Checkpoint(_) => return None,
    }
    stub.insert("stub", format_args!("too large to send whole {CUT_MARK}"));
    Some(stub)
}
