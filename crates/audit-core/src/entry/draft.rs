//! The steps from an event to an entry. Chains and stores use these; callers of a log do not.

use serde::Serialize;

use super::{AuditEntry, Link, write};
use crate::json::JsonView;
use crate::{
    Adjustment, AuditEvent, Environment, EventError, Field, MAX_BODY_BYTES, RESERVED_DATA_KEY,
    RESERVED_TYPE_PREFIX, Timestamp,
};

/// An event that has been checked, and waits only for its place in a chain.
#[derive(Clone, Debug)]
pub struct Draft {
    event: AuditEvent,
    timestamp: Option<Timestamp>,
    /// One bit for each field that came from the environment and not from the caller.
    stamped: u32,
}

impl Draft {
    /// Checks a caller's event, and fills in the environment fields that it lacks.
    pub fn new(event: AuditEvent, environment: &Environment) -> Result<Self, EventError> {
        let mut draft = Self::trusted(event)?;
        let event = &mut draft.event;
        for field in [Field::EventType, Field::AgentDid, Field::Action] {
            if event.get(field).is_none_or(str::is_empty) {
                return Err(EventError::invalid(field.name(), "it must not be empty"));
            }
        }
        if event.get(Field::EventType).is_some_and(|word| word.starts_with(RESERVED_TYPE_PREFIX)) {
            return Err(EventError::ReservedType);
        }
        for field in [Field::SandboxId, Field::Environment, Field::ComputeDriver] {
            if let Some(value) = environment.get(field).filter(|_| event.get(field).is_none()) {
                event.put(field, value);
                draft.stamped |= 1 << field as u32;
            }
        }
        Ok(draft)
    }

    /// Takes an event that the product itself made, which may be of a reserved type.
    #[doc(hidden)]
    pub fn trusted(mut event: AuditEvent) -> Result<Self, EventError> {
        if let Some(error) = event.error.take().map(|error| *error).or_else(|| event.data_error()) {
            return Err(error);
        }
        if event.get_data().text().len() > MAX_BODY_BYTES {
            return Err(EventError::TooLarge);
        }
        if event.get_data().text().contains(RESERVED_DATA_KEY)
            && let Some(key) = event.data.move_aside(RESERVED_DATA_KEY, "caller_")
        {
            event.data.adjustments.push(Adjustment::ReservedKeyRenamed(key));
        }
        Ok(Self { event, timestamp: None, stamped: 0 })
    }

    /// Records, under the reserved key of `data`, what only the product may say of an entry.
    #[doc(hidden)]
    pub fn with_provenance(mut self, provenance: impl Serialize) -> Result<Self, EventError> {
        self.event.data.insert(RESERVED_DATA_KEY, provenance);
        self.event.data_error().map_or(Ok(self), Err)
    }

    /// Keeps the time at which another system recorded the event.
    #[must_use]
    pub fn with_timestamp(self, timestamp: Timestamp) -> Self {
        Self { timestamp: Some(timestamp), ..self }
    }

    /// The time that [`with_timestamp`](Self::with_timestamp) set.
    pub fn timestamp(&self) -> Option<Timestamp> {
        self.timestamp
    }

    /// The event as it will be stored.
    pub fn event(&self) -> &AuditEvent {
        &self.event
    }

    /// Roughly how many bytes the entry will take.
    pub fn size(&self) -> usize {
        self.event.size() + write::OVERHEAD
    }

    /// Makes the entry.
    pub fn seal(&self, mut link: Link) -> Result<AuditEntry, EventError> {
        link.entry_id = self.event.entry_id.unwrap_or(link.entry_id);
        link.timestamp = self.timestamp.unwrap_or(link.timestamp);
        let entry = write::body(&self.event, link);
        if entry.body_length > MAX_BODY_BYTES { Err(EventError::TooLarge) } else { Ok(entry) }
    }

    /// Whether `entry` holds what this draft's caller supplied, so that the draft is a retry.
    ///
    /// What a log adds does not count, as it differs between hosts: the environment fields that
    /// the caller left out, and the reserved key of `data`.
    pub fn is_retry_of(&self, entry: &AuditEntry) -> bool {
        let same_field = |&field: &Field| {
            let supplied = self.event.get(field).filter(|_| self.stamped & 1 << field as u32 == 0);
            supplied == entry.get(field) || (field.is_environment() && supplied.is_none())
        };
        let (ours, theirs) = (self.event.get_data(), entry.data());
        Field::ALL.iter().all(same_field)
            && self.timestamp.is_none_or(|time| time == entry.timestamp())
            && (ours == theirs || callers_members(ours).eq(callers_members(theirs)))
    }
}

fn callers_members(data: JsonView<'_>) -> impl Iterator<Item = impl PartialEq> {
    data.members().filter(|(name, _)| name != RESERVED_DATA_KEY)
}
