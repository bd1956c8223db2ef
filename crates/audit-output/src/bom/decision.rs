use audit_core::json::{JsonObject, JsonView};
use audit_core::{AuditEntry, AuditEvent, EventType, Timestamp};
use serde::Serialize;

use super::evidence::{in_data, rule};

/// The record that goes with one policy decision. It serialises as its five fields.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct PolicyDecisionRecord {
    policy: Option<String>,
    rule: Option<String>,
    action: String,
    context_snapshot: JsonObject,
    timestamp: Timestamp,
}

impl PolicyDecisionRecord {
    /// A decision made now. `action` is the policy's, such as `allow` or `deny`.
    pub fn new(action: impl Into<String>) -> Self {
        let (action, context_snapshot) = (action.into(), JsonObject::new());
        Self { policy: None, rule: None, action, context_snapshot, timestamp: Timestamp::now() }
    }

    /// Reads the record out of any entry that has a `policy_decision`.
    pub fn from_entry(entry: &AuditEntry) -> Option<Self> {
        let mut context_snapshot = JsonObject::new();
        context_snapshot.extend_or_explain("value", entry.data().get("context_snapshot"));
        Some(Self {
            policy: in_data(entry, "policy").or(in_data(entry, "policy_name")).map(String::from),
            rule: rule(entry).map(String::from),
            action: entry.policy_decision()?.to_owned(),
            context_snapshot,
            timestamp: entry.issued_at().unwrap_or(entry.timestamp()),
        })
    }

    /// The `policy_evaluation` event that records this decision on what an agent asked to do.
    pub fn to_event(&self, agent_did: &str, requested_action: &str) -> AuditEvent {
        let event = AuditEvent::new(EventType::PolicyEvaluation, agent_did, requested_action)
            .outcome(self.action())
            .policy_decision(self.action())
            .issued_at(self.timestamp)
            .with("context_snapshot", &self.context_snapshot);
        let event = self.rule().into_iter().fold(event, AuditEvent::matched_rule);
        self.policy().into_iter().fold(event, |event, policy| event.with("policy", policy))
    }

    setters! {
        /// Names the policy that ruled.
        #[must_use]
        with_policy(policy: impl Into<String>) => policy = Some(policy.into());
        /// Names the rule that matched.
        #[must_use]
        with_rule(rule: impl Into<String>) => rule = Some(rule.into());
    }

    /// Adds one thing that the policy saw.
    #[must_use]
    pub fn with_context(mut self, name: &str, value: impl Serialize) -> Self {
        self.context_snapshot.insert_or_explain(name, value);
        self
    }

    getters! {
        /// The policy that ruled.
        policy.as_deref() -> Option<&str>;
        /// The rule that matched.
        rule.as_deref() -> Option<&str>;
        /// What the policy said.
        action.as_str() -> &str;
        /// What the policy saw: always an object.
        context_snapshot.view() -> JsonView<'_>;
        /// When it ruled.
        timestamp -> Timestamp;
    }
}
