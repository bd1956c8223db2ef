//! What a caller asks a log to record.

mod error;
mod input;
mod others;
mod rewrite;

use std::fmt;

use serde::Serialize;

pub use error::EventError;

use crate::field::Span;
use crate::json::{JsonObject, JsonView};
use crate::{
    Adjustment, EntryId, EventType, Field, MAX_BODY_BYTES, Outcome, Timestamp, arguments_hash,
};

/// Something an agent did, not yet in a log.
///
/// Building one never fails. A value that cannot be stored is reported when the event is logged.
///
/// ```
/// use audit_core::{AuditEvent, EventType, Field, Outcome};
///
/// let event = AuditEvent::new(EventType::ToolBlocked, "did:web:example.com:crm", "drop_table")
///     .outcome(Outcome::Denied)
///     .matched_rule("block-destructive")
///     .with("table", "contacts");
/// assert_eq!(event.get(Field::Outcome), Some("denied"));
/// ```
#[derive(Clone)]
pub struct AuditEvent {
    /// Every text field end to end, so that an event costs one allocation for all of them.
    text: String,
    spans: [Span; Field::COUNT],
    pub(crate) data: JsonObject,
    pub(crate) entry_id: Option<EntryId>,
    pub(crate) error: Option<Box<EventError>>,
}

macro_rules! text_setters {
    ($($(#[$doc:meta])* $method:ident => $field:ident,)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $method(self, value: impl AsRef<str>) -> Self {
            self.field(Field::$field, value)
        }
    )*};
}

impl AuditEvent {
    /// An event with the three required fields, none of which may be empty.
    pub fn new(
        event_type: impl Into<EventType>,
        agent_did: impl AsRef<str>,
        action: impl AsRef<str>,
    ) -> Self {
        let mut event = Self::blank(256);
        event.put(Field::EventType, event_type.into().as_str());
        event.put(Field::AgentDid, agent_did.as_ref());
        event.put(Field::Action, action.as_ref());
        event
    }

    /// How the action ended; `success` unless set.
    #[must_use]
    pub fn outcome(self, outcome: impl Into<Outcome>) -> Self {
        self.field(Field::Outcome, outcome.into().as_str())
    }

    text_setters! {
        /// What was acted on.
        resource => Resource,
        /// The other agent, in a delegation or handshake.
        target_did => TargetDid,
        /// What the policy said.
        policy_decision => PolicyDecision,
        /// The rule that decided.
        matched_rule => MatchedRule,
        /// The version of the policy in force.
        policy_version => PolicyVersion,
        /// A hash of the arguments that you computed. See also [`arguments`](Self::arguments).
        arguments_hash => ArgumentsHash,
        /// Who authorised the action.
        approver_did => ApproverDid,
        /// The distributed trace that the action belongs to.
        trace_id => TraceId,
        /// The session that the action belongs to.
        session_id => SessionId,
        /// The agent's sandbox, in place of the one in the log's environment.
        sandbox_id => SandboxId,
        /// The deployment, in place of the one in the log's environment.
        environment => Environment,
        /// What runs the sandbox, in place of the one in the log's environment.
        compute_driver => ComputeDriver,
    }

    /// When the action was authorised or started.
    #[must_use]
    pub fn issued_at(mut self, time: impl Into<Timestamp>) -> Self {
        self.put_time(Field::IssuedAt, time.into());
        self
    }

    /// When its outcome was known.
    #[must_use]
    pub fn completed_at(mut self, time: impl Into<Timestamp>) -> Self {
        self.put_time(Field::CompletedAt, time.into());
        self
    }

    /// Sets `arguments_hash` from the arguments, which are not themselves stored.
    #[must_use]
    pub fn arguments(mut self, arguments: impl Serialize) -> Self {
        match arguments_hash(&arguments) {
            Ok(hash) => self.put(Field::ArgumentsHash, hash.hex_buffer().as_str()),
            Err(error) => self.refuse(EventError::invalid("arguments", error)),
        }
        self
    }

    /// Adds every member of a struct, map or JSON object to `data`.
    #[must_use]
    pub fn data(mut self, members: impl Serialize) -> Self {
        self.data.extend(members);
        self
    }

    /// Adds one member to `data`.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Serialize) -> Self {
        self.data.insert(name, value);
        self
    }

    /// Chooses the entry's id, which makes a retry safe: logging the same event with the same id
    /// again returns the first entry.
    #[must_use]
    pub fn entry_id(mut self, id: EntryId) -> Self {
        self.entry_id = Some(id);
        self
    }

    /// Sets any text field.
    #[must_use]
    #[inline]
    pub fn field(mut self, field: Field, value: impl AsRef<str>) -> Self {
        self.set(field, value.as_ref());
        self
    }

    /// Reads any text field.
    pub fn get(&self, field: Field) -> Option<&str> {
        let default = || (field == Field::Outcome).then_some("success");
        self.spans[field as usize].of(&self.text).or_else(default)
    }

    /// Reads `data`.
    pub fn get_data(&self) -> JsonView<'_> {
        self.data.view()
    }

    /// The id that was chosen, if one was.
    pub fn get_entry_id(&self) -> Option<EntryId> {
        self.entry_id
    }

    /// What has had to change so far for the event to be stored.
    pub fn adjustments(&self) -> &[Adjustment] {
        self.data.adjustments()
    }

    /// Why a member of `data` was left out, if one was.
    pub(crate) fn data_error(&self) -> Option<EventError> {
        self.data.error().map(|error| EventError::invalid("data", error))
    }

    /// Roughly how many bytes the event holds.
    pub(crate) fn size(&self) -> usize {
        self.text.len() + self.data.view().text().len()
    }

    fn blank(capacity: usize) -> Self {
        let (text, data) = (String::with_capacity(capacity), JsonObject::new());
        Self { text, spans: Default::default(), data, entry_id: None, error: None }
    }

    fn set(&mut self, field: Field, value: &str) {
        if !field.is_time() {
            return self.put(field, value);
        }
        match value.parse() {
            Ok(time) => self.put_time(field, time),
            Err(error) => self.refuse(EventError::invalid(field.name(), error)),
        }
    }

    #[inline]
    pub(crate) fn put(&mut self, field: Field, value: &str) {
        let start = self.text.len();
        if start + value.len() > 2 * MAX_BODY_BYTES {
            return self.refuse(EventError::TooLarge);
        }
        self.text.push_str(value);
        self.spans[field as usize] = Span::new(start, self.text.len());
    }

    fn put_time(&mut self, field: Field, time: Timestamp) {
        let start = self.text.len();
        time.write_to(&mut self.text);
        self.spans[field as usize] = Span::new(start, self.text.len());
    }

    fn refuse(&mut self, error: EventError) {
        self.error.get_or_insert(Box::new(error));
    }
}

impl fmt::Debug for AuditEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("AuditEvent");
        for &field in Field::ALL {
            if let Some(value) = self.get(field) {
                shown.field(field.name(), &value);
            }
        }
        shown.field("entry_id", &self.entry_id).field("data", &self.data.view()).finish()
    }
}
