use std::borrow::Cow;

use audit_core::json::JsonObject;
use audit_core::{AuditEntry, CloudEvent, Field, Hash, Timestamp};
use governance_events::GovernanceEvent;

/// Ends a value that was too long for its target.
pub(crate) const CUT_MARK: &str = "...[cut]";
const STUB_VALUE_BYTES: usize = 128;
pub(crate) const CHECKPOINT_TYPE: &str = "agent-audit.checkpoint";

/// Something that a destination takes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Record<'a> {
    /// An entry of a log.
    Entry(&'a AuditEntry),
    /// A governance event, which no log need hold.
    Event(&'a GovernanceEvent),
    /// A log's signed checkpoint.
    Checkpoint(&'a CheckpointRecord),
}

/// How much of a record is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Whole,
    /// Only what names it, in about a kilobyte, because it is too large.
    Stub,
}

impl Record<'_> {
    /// The same whenever the record is sent again: an entry's hash, an event's id, or the hash of
    /// a checkpoint's text.
    pub fn key(&self) -> String {
        match self {
            Self::Entry(entry) => entry.entry_hash().to_string(),
            Self::Event(event) => event.event_id().to_owned(),
            Self::Checkpoint(checkpoint) => Hash::of(checkpoint.text.as_bytes()).to_string(),
        }
    }

    /// When it happened, or for a checkpoint, when it was sent.
    pub fn time(&self) -> Timestamp {
        match self {
            Self::Entry(entry) => entry.timestamp(),
            Self::Event(event) => event.occurred_at(),
            Self::Checkpoint(checkpoint) => checkpoint.time,
        }
    }

    /// The record as one line of JSON.
    pub fn to_json(&self) -> String {
        match self {
            Self::Entry(entry) => entry.to_json(),
            Self::Event(event) => event.to_json(),
            Self::Checkpoint(checkpoint) => checkpoint.members().to_string(),
        }
    }

    /// The record as a CloudEvent.
    pub fn to_cloudevent(&self) -> CloudEvent {
        match self {
            Self::Entry(entry) => entry.to_cloudevent(),
            Self::Event(event) => event.to_cloudevent(None),
            Self::Checkpoint(it) => {
                CloudEvent::new(&self.key(), &it.origin, CHECKPOINT_TYPE, it.time, it.members())
            }
        }
    }
}

#[allow(dead_code, reason = "not every sink uses each")]
impl Record<'_> {
    /// `entry`, `event` or `checkpoint`.
    pub(crate) fn type_name(&self) -> &'static str {
        match self {
            Self::Entry(_) => "entry",
            Self::Event(_) => "event",
            Self::Checkpoint(_) => "checkpoint",
        }
    }

    pub(crate) fn json(&self, form: Form) -> String {
        match form {
            Form::Whole => self.to_json(),
            Form::Stub => self.stub().to_string(),
        }
    }

    /// What leads from a finding to the whole record, under the names that the whole one has.
    pub(crate) fn stub(&self) -> JsonObject {
        let mut stub = JsonObject::new();
        let mut text = |name: &str, value: &str| stub.insert(name, cut(value, STUB_VALUE_BYTES));
        match self {
            Self::Entry(entry) => {
                let named = |field: &&Field| field.is_always_present() || **field == Field::TraceId;
                for &field in Field::ALL.iter().filter(named) {
                    entry.get(field).inspect(|value| text(field.name(), value));
                }
                stub.insert("entry_id", entry.entry_id());
                stub.insert("entry_hash", entry.entry_hash());
                stub.insert("sequence", entry.sequence());
                stub.insert("timestamp", entry.timestamp());
            }
            Self::Event(event) => {
                text("event_id", event.event_id());
                text("agent_id", event.agent_id());
                text("action", event.action());
                text("decision", event.decision());
                stub.insert("kind", event.kind().as_str());
                stub.insert("severity", event.severity().as_str());
                stub.insert("occurred_at", event.occurred_at());
            }
            // It is of use only whole.
            Self::Checkpoint(checkpoint) => return checkpoint.members(),
        }
        let length = self.to_json().len();
        stub.insert("stub", format_args!("too large to send whole: {length} bytes {CUT_MARK}"));
        stub
    }
}

/// A signed checkpoint on its way out of the log's reach, where it can expose a rollback.
#[derive(Clone, Debug, PartialEq, Eq, fieldwork::Fieldwork)]
#[fieldwork(get(doc_template = "{}"))]
pub struct CheckpointRecord {
    /// The name of the log.
    origin: String,
    /// How many entries it covers.
    size: u64,
    /// The root of their tree.
    #[field(copy)]
    root: Hash,
    /// The signed note, which `agent-audit verify --checkpoint` takes.
    text: String,
    #[field(skip)]
    time: Timestamp,
}

impl CheckpointRecord {
    /// A checkpoint to send now. `text` is the signed note that the other three were read from,
    /// and the caller has verified it.
    pub fn new(origin: &str, size: u64, root: Hash, text: &str) -> Self {
        Self { origin: origin.into(), size, root, text: text.into(), time: Timestamp::now() }
    }

    fn members(&self) -> JsonObject {
        let mut members = JsonObject::new();
        members.insert("checkpoint", &self.text);
        // No caller can give an entry a type with this prefix.
        members.insert("event_type", CHECKPOINT_TYPE);
        members.insert("merkle_root", self.root);
        members.insert("origin", &self.origin);
        members.insert("timestamp", self.time);
        members.insert("tree_size", self.size);
        members
    }
}

/// `text` in at most `max` bytes, ending in [`CUT_MARK`] if it was longer.
pub(crate) fn cut(text: &str, max: usize) -> Cow<'_, str> {
    if text.len() <= max {
        return text.into();
    }
    let end = (0..=max.saturating_sub(CUT_MARK.len())).rfind(|&end| text.is_char_boundary(end));
    format!("{}{CUT_MARK}", &text[..end.unwrap_or(0)]).into()
}
