use std::ops::Deref;

use audit_core::{AuditEntry, EntryId, EventType, Field, Outcome, Timestamp};
use serde::{Serialize, Serializer};

/// Which entries are wanted. An entry must meet every condition that is set, exactly.
///
/// It serialises as an object of those conditions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[must_use]
pub struct Query {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) entry_id: Option<EntryId>,
    #[serde(flatten, serialize_with = "as_members")]
    pub(crate) fields: Vec<(Field, String)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) start_time: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) end_time: Option<Timestamp>,
    #[serde(skip_serializing_if = "is_zero")]
    pub(crate) first_sequence: u64,
    #[serde(skip)]
    limit: Option<usize>,
}

impl Query {
    /// How many entries a query returns unless [`limit`](Self::limit) is set.
    pub const DEFAULT_LIMIT: usize = 100;

    /// Matches every entry.
    pub fn new() -> Self {
        Self::default()
    }

    /// The entry with this id.
    pub fn entry_id(self, id: EntryId) -> Self {
        Self { entry_id: Some(id), ..self }
    }

    /// Entries of this agent.
    pub fn agent_did(self, did: impl Into<String>) -> Self {
        self.field(Field::AgentDid, did)
    }

    /// Entries of this type.
    pub fn event_type(self, event_type: impl Into<EventType>) -> Self {
        self.field(Field::EventType, event_type.into().as_str())
    }

    /// Entries with this outcome.
    pub fn outcome(self, outcome: impl Into<Outcome>) -> Self {
        self.field(Field::Outcome, outcome.into().as_str())
    }

    /// Entries of this trace.
    pub fn trace_id(self, id: impl Into<String>) -> Self {
        self.field(Field::TraceId, id)
    }

    /// Entries of this session.
    pub fn session_id(self, id: impl Into<String>) -> Self {
        self.field(Field::SessionId, id)
    }

    /// Entries with this value in any text field. Only the five above are indexed.
    pub fn field(mut self, field: Field, value: impl Into<String>) -> Self {
        self.fields.retain(|(other, _)| *other != field);
        self.fields.push((field, value.into()));
        self
    }

    /// Entries whose `timestamp` is this or later.
    pub fn start_time(self, time: impl Into<Timestamp>) -> Self {
        Self { start_time: Some(time.into()), ..self }
    }

    /// Entries whose `timestamp` is this or earlier.
    pub fn end_time(self, time: impl Into<Timestamp>) -> Self {
        Self { end_time: Some(time.into()), ..self }
    }

    /// Entries whose `sequence` is this or later.
    pub fn first_sequence(self, sequence: u64) -> Self {
        Self { first_sequence: sequence, ..self }
    }

    /// Only the last `count` matches; 0 means all. Streams and exports take no notice of it.
    pub fn limit(self, count: usize) -> Self {
        Self { limit: Some(count), ..self }
    }

    /// Whether `entry` meets the conditions.
    pub fn matches(&self, entry: &AuditEntry) -> bool {
        self.entry_id.is_none_or(|id| id == entry.entry_id())
            && entry.sequence() >= self.first_sequence
            && self.overlaps(entry.timestamp(), entry.timestamp())
            && self.fields.iter().all(|(field, value)| entry.get(*field) == Some(value))
    }

    /// Whether no condition is set.
    pub fn matches_everything(&self) -> bool {
        Self { limit: None, ..self.clone() } == Self::new()
    }

    pub(crate) fn overlaps(&self, earliest: Timestamp, latest: Timestamp) -> bool {
        self.start_time.is_none_or(|start| start <= latest)
            && self.end_time.is_none_or(|end| earliest <= end)
    }

    pub(crate) fn max_matches(&self) -> usize {
        match self.limit.unwrap_or(Self::DEFAULT_LIMIT) {
            0 => usize::MAX,
            limit => limit,
        }
    }
}

fn as_members<S: Serializer>(fields: &[(Field, String)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(fields.iter().map(|(field, value)| (field.name(), value)))
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}

/// The last entries that match a query, in log order. It is used like a slice.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Matches {
    pub(crate) entries: Vec<AuditEntry>,
    pub(crate) has_more: bool,
}

impl Matches {
    /// Whether earlier entries match too, and were left out for the limit.
    pub fn has_more(&self) -> bool {
        self.has_more
    }

    /// The entries.
    pub fn into_vec(self) -> Vec<AuditEntry> {
        self.entries
    }
}

impl Deref for Matches {
    type Target = [AuditEntry];

    fn deref(&self) -> &[AuditEntry] {
        &self.entries
    }
}

impl IntoIterator for Matches {
    type Item = AuditEntry;
    type IntoIter = std::vec::IntoIter<AuditEntry>;

    fn into_iter(self) -> Self::IntoIter {
        self.entries.into_iter()
    }
}

impl<'a> IntoIterator for &'a Matches {
    type Item = &'a AuditEntry;
    type IntoIter = std::slice::Iter<'a, AuditEntry>;

    fn into_iter(self) -> Self::IntoIter {
        self.entries.iter()
    }
}
