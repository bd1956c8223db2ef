//! An entry's fields, and its JSON outside a log.

use std::fmt;

use serde::{Serialize, Serializer};

use super::line::{HASH_OPENING, Parts};
use super::{AuditEntry, EntryError, body};
use crate::json::JsonView;
use crate::{EventType, Field, Hash, MAX_BODY_BYTES, Outcome, Timestamp};

macro_rules! optional_getters {
    ($($(#[$doc:meta])* $method:ident => $field:ident,)*) => {$(
        $(#[$doc])*
        pub fn $method(&self) -> Option<&str> {
            self.get(Field::$field)
        }
    )*};
}

impl AuditEntry {
    /// The log's clock when it was recorded. A clock may step back: order by `sequence`.
    pub fn timestamp(&self) -> Timestamp {
        self.link.timestamp
    }

    /// What kind of thing happened.
    pub fn event_type(&self) -> EventType {
        self.get(Field::EventType).unwrap_or_default().into()
    }

    /// Who acted.
    pub fn agent_did(&self) -> &str {
        self.get(Field::AgentDid).unwrap_or_default()
    }

    /// What they did or tried.
    pub fn action(&self) -> &str {
        self.get(Field::Action).unwrap_or_default()
    }

    /// How it ended.
    pub fn outcome(&self) -> Outcome {
        self.get(Field::Outcome).unwrap_or_default().into()
    }

    /// The caller's own details: always an object.
    pub fn data(&self) -> JsonView<'_> {
        JsonView(self.data.of(&self.text).unwrap_or("{}"))
    }

    optional_getters! {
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
        /// The hash of the action's arguments.
        arguments_hash => ArgumentsHash,
        /// Who authorised the action.
        approver_did => ApproverDid,
        /// The distributed trace that the action belongs to.
        trace_id => TraceId,
        /// The session that the action belongs to.
        session_id => SessionId,
        /// The sandbox that the agent ran in.
        sandbox_id => SandboxId,
        /// The deployment, such as `production`.
        environment => Environment,
        /// What ran the sandbox.
        compute_driver => ComputeDriver,
    }

    /// When the action was authorised or started.
    pub fn issued_at(&self) -> Option<Timestamp> {
        Timestamp::from_stored(self.get(Field::IssuedAt)?.as_bytes())
    }

    /// When its outcome was known.
    pub fn completed_at(&self) -> Option<Timestamp> {
        Timestamp::from_stored(self.get(Field::CompletedAt)?.as_bytes())
    }

    /// Reads any text field.
    #[inline]
    pub fn get(&self, field: Field) -> Option<&str> {
        self.spans[field as usize].of(&self.text)
    }

    /// The canonical JSON object that is hashed.
    pub fn body(&self) -> JsonView<'_> {
        JsonView(&self.text[..self.body_length])
    }

    /// Hashes the body afresh.
    pub fn compute_hash(&self) -> Hash {
        Hash::of_leaf(&self.text.as_bytes()[..self.body_length])
    }

    /// Whether the body still has the hash that the entry carries, compared in constant time.
    ///
    /// A forger can recompute a hash. Only a proof against a signed checkpoint shows more.
    pub fn verify_hash(&self) -> bool {
        self.compute_hash().constant_time_eq(&self.entry_hash)
    }

    /// One line of JSON, without a line end: the body's members and `entry_hash`.
    pub fn to_json(&self) -> String {
        let hash = self.entry_hash.hex_buffer();
        [self.open_body(), HASH_OPENING, hash.as_str(), "\"}"].concat()
    }

    /// Reads what [`to_json`](Self::to_json) wrote, or a line of a log, however it was
    /// re-serialised since.
    ///
    /// An edited entry is read as it stands: call [`verify_hash`](Self::verify_hash).
    pub fn from_json(text: &str) -> Result<Self, EntryError> {
        let as_written = || {
            let rest = text.strip_suffix("\"}")?;
            let (rest, hash) = rest.split_at_checked(rest.len().checked_sub(64)?)?;
            let open_body = rest.strip_suffix(HASH_OPENING).filter(|b| b.len() < MAX_BODY_BYTES)?;
            body::read([open_body, "}"].concat(), Hash::from_hex(hash.as_bytes())?).ok()
        };
        as_written().map_or_else(|| Parts::split(text)?.into_entry(), Ok)
    }

    /// Reads a canonical body alone, and gives it the hash that it has.
    pub fn from_body(body: &str) -> Result<Self, EntryError> {
        let entry_hash = Hash::of_leaf(body.as_bytes());
        Parts { body: body.to_owned(), entry_hash, signature: None }.into_entry()
    }

    /// The body without its closing brace, for more members to follow.
    pub(super) fn open_body(&self) -> &str {
        &self.text[..self.body_length - 1]
    }
}

impl PartialEq for AuditEntry {
    fn eq(&self, other: &Self) -> bool {
        self.entry_hash == other.entry_hash && self.body() == other.body()
    }
}

impl Eq for AuditEntry {}

impl fmt::Debug for AuditEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AuditEntry({})", self.to_json())
    }
}

impl Serialize for AuditEntry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let hash = format!("\"{}\"", self.entry_hash);
        serializer
            .collect_map(self.body().members().chain([("entry_hash".into(), JsonView(&hash))]))
    }
}
