//! A BOM and its fields.

use std::fmt;

use audit_core::json::{Json, JsonView};
use audit_core::{AuditEntry, EntryId, Timestamp};
use serde::{Serialize, Serializer};

/// Everything that is known about one decision. What is not known is absent, never guessed.
///
/// It serialises with a member for each getter, `entries` as ids, and `null` for what is absent.
#[derive(Clone, Debug, Serialize)]
pub struct DecisionBOM {
    pub(super) decision_id: String,
    pub(super) timestamp: Option<Timestamp>,
    pub(super) agent_id: Option<String>,
    pub(super) action_requested: Option<String>,
    pub(super) outcome: Option<String>,
    pub(super) fields: Vec<BOMField>,
    pub(super) reconstructed_at: Timestamp,
    pub(super) sources_queried: Vec<BOMSource>,
    pub(super) completeness_score: f64,
    pub(super) missing_fields: Vec<&'static str>,
    #[serde(serialize_with = "as_ids")]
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

    getters! {
        /// The trace id, else `agent@time`.
        decision_id.as_str() -> &str;
        /// When the deciding entry was recorded.
        timestamp -> Option<Timestamp>;
        /// The agent that opened the trace.
        agent_id.as_deref() -> Option<&str>;
        /// The action of the deciding entry.
        action_requested.as_deref() -> Option<&str>;
        /// `deny` if anything was denied; else a word that is not understood, as it stands; else
        /// `alert`; else `allow`. Where nothing ruled, it is the entries' own outcome.
        outcome.as_deref() -> Option<&str>;
        /// Every field that is known. No name is there twice.
        fields.as_slice() -> &[BOMField];
        /// When this BOM was made.
        reconstructed_at -> Timestamp;
        /// The sources that had something to add.
        sources_queried.as_slice() -> &[BOMSource];
        /// The share of the required fields that is known, from 0 to 1.
        completeness_score -> f64;
        /// The required fields that are not known.
        missing_fields.clone() -> Vec<&'static str>;
        /// The entries of the decision, in log order.
        entries.as_slice() -> &[AuditEntry];
        /// What else a reader should know, such as a source that failed.
        notices.as_slice() -> &[String];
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
}

fn as_ids<S: Serializer>(entries: &[AuditEntry], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(entries.iter().map(AuditEntry::entry_id))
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
    getters! {
        /// What it is called, such as `approver`.
        name -> &str;
        /// What it is about.
        category -> BOMFieldCategory;
        /// The fact.
        value.view() -> JsonView<'_>;
        /// Which source gave it.
        source -> BOMSource;
        /// 1; or 0.9 for a fact from an entry that no trace id ties to the decision; or 0.5 for
        /// one that the trace states of another action.
        confidence -> f64;
        /// Whether it was worked out, and not stated for this decision.
        inferred -> bool;
        /// The entries that it rests on, each of which can be proved.
        entries.as_slice() -> &[EntryId];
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
