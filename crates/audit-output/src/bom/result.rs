//! A BOM and its fields.

use std::fmt;

use audit_core::json::{Json, JsonView};
use audit_core::{AuditEntry, EntryId, Timestamp};
use serde::Serialize;
use serde::ser::{SerializeStruct, Serializer};

/// Everything that is known about one decision. What is not known is absent, never guessed.
///
/// It serialises with a member for each getter, `entries` as ids, and `null` for what is absent.
#[derive(Clone, Debug)]
pub struct DecisionBOM {
    pub(super) decision_id: String,
    pub(super) timestamp: Option<Timestamp>,
    pub(super) agent_id: Option<String>,
    pub(super) action_requested: Option<String>,
    pub(super) outcome: Option<String>,
    pub(super) fields: Vec<BOMField>,
    pub(super) reconstructed_at: Timestamp,
    pub(super) sources_queried: Vec<BOMSource>,
    pub(super) entries: Vec<AuditEntry>,
    pub(super) notices: Vec<String>,
}

impl DecisionBOM {
    /// The fields that [`completeness_score`](Self::completeness_score) counts.
    pub const REQUIRED_FIELDS: &[&str] = &[
        "agent_identity",
        "trust_score_at_decision",
        "policy_rules_evaluated",
        "action_type",
        "decision_outcome",
    ];

    /// The trace id, else `agent@time`.
    pub fn decision_id(&self) -> &str {
        &self.decision_id
    }

    /// When the deciding entry was recorded.
    pub fn timestamp(&self) -> Option<Timestamp> {
        self.timestamp
    }

    /// The agent that opened the trace.
    pub fn agent_id(&self) -> Option<&str> {
        self.agent_id.as_deref()
    }

    /// The action of the deciding entry.
    pub fn action_requested(&self) -> Option<&str> {
        self.action_requested.as_deref()
    }

    /// `deny` if anything was denied; else a word that is not understood, as it stands; else
    /// `alert`; else `allow`. Where nothing ruled, it is the entries' own outcome.
    pub fn outcome(&self) -> Option<&str> {
        self.outcome.as_deref()
    }

    /// Every field that is known. No name is there twice.
    pub fn fields(&self) -> &[BOMField] {
        &self.fields
    }

    /// The field of this name.
    pub fn field(&self, name: &str) -> Option<&BOMField> {
        self.fields.iter().find(|field| field.name == name)
    }

    /// The fields of one category.
    pub fn get_fields_by_category(
        &self,
        category: BOMFieldCategory,
    ) -> impl Iterator<Item = &BOMField> {
        self.fields.iter().filter(move |field| field.category == category)
    }

    /// When this BOM was made.
    pub fn reconstructed_at(&self) -> Timestamp {
        self.reconstructed_at
    }

    /// The sources that had something to add.
    pub fn sources_queried(&self) -> &[BOMSource] {
        &self.sources_queried
    }

    /// The share of the required fields that is known, from 0 to 1.
    pub fn completeness_score(&self) -> f64 {
        let all = Self::REQUIRED_FIELDS.len();
        (all - self.missing_fields().len()) as f64 / all as f64
    }

    /// The required fields that are not known.
    pub fn missing_fields(&self) -> Vec<&'static str> {
        Self::REQUIRED_FIELDS.iter().copied().filter(|name| self.field(name).is_none()).collect()
    }

    /// The entries of the decision, in log order.
    pub fn entries(&self) -> &[AuditEntry] {
        &self.entries
    }

    /// What else a reader should know, such as a source that failed.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }
}

impl Serialize for DecisionBOM {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let entries: Vec<_> = self.entries.iter().map(AuditEntry::entry_id).collect();
        let mut object = serializer.serialize_struct("DecisionBOM", 12)?;
        object.serialize_field("decision_id", &self.decision_id)?;
        object.serialize_field("timestamp", &self.timestamp)?;
        object.serialize_field("agent_id", &self.agent_id)?;
        object.serialize_field("action_requested", &self.action_requested)?;
        object.serialize_field("outcome", &self.outcome)?;
        object.serialize_field("fields", &self.fields)?;
        object.serialize_field("reconstructed_at", &self.reconstructed_at)?;
        object.serialize_field("sources_queried", &self.sources_queried)?;
        object.serialize_field("completeness_score", &self.completeness_score())?;
        object.serialize_field("missing_fields", &self.missing_fields())?;
        object.serialize_field("entries", &entries)?;
        object.serialize_field("notices", &self.notices)?;
        object.end()
    }
}

/// One fact of a [`DecisionBOM`]. It serialises with a member for each getter.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BOMField {
    pub(super) name: &'static str,
    pub(super) category: BOMFieldCategory,
    pub(super) value: Json,
    pub(super) source: BOMSource,
    pub(super) confidence: f64,
    pub(super) inferred: bool,
    pub(super) entries: Vec<EntryId>,
}

impl BOMField {
    /// What it is called, such as `approver`.
    pub fn name(&self) -> &str {
        self.name
    }

    /// What it is about.
    pub fn category(&self) -> BOMFieldCategory {
        self.category
    }

    /// The fact.
    pub fn value(&self) -> JsonView<'_> {
        self.value.view()
    }

    /// Which source gave it.
    pub fn source(&self) -> BOMSource {
        self.source
    }

    /// 1; or 0.9 for a fact from an entry that no trace id ties to the decision; or 0.5 for one that
    /// the trace states of another action.
    pub fn confidence(&self) -> f64 {
        self.confidence
    }

    /// Whether it was worked out, and not stated for this decision.
    pub fn inferred(&self) -> bool {
        self.inferred
    }

    /// The entries that it rests on, each of which can be proved.
    pub fn entries(&self) -> &[EntryId] {
        &self.entries
    }
}

/// What a field is about. It serialises as its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BOMFieldCategory {
    /// Who acted, and who approved.
    Identity,
    /// How far the agent was trusted.
    Trust,
    /// Which rules applied.
    Policy,
    /// What was asked for.
    Action,
    /// What surrounded it.
    Context,
    /// What was decided, and how it ended.
    Outcome,
    /// How the work got there.
    Lineage,
}

/// One of the four sources. It displays and serialises as its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BOMSource {
    /// An [`AuditSource`](super::AuditSource).
    Audit,
    /// A [`TrustSource`](super::TrustSource).
    Trust,
    /// A [`PolicySource`](super::PolicySource).
    Policy,
    /// A [`TraceSource`](super::TraceSource).
    Trace,
}

impl fmt::Display for BOMSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
