//! What the formats say of a record, whichever sort it is.

use std::borrow::Cow;

use audit_core::{AuditEntry, Field};
use governance_events::{GovernanceEvent, GovernanceEventKind as Kind, Severity};

use crate::delivery::{CHECKPOINT_TYPE, Record};

pub(super) const PRODUCT: &str = "agent-audit";
pub(super) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Text that is absent is empty.
#[derive(Default)]
pub(super) struct Facts<'a> {
    pub(super) id: Cow<'a, str>,
    pub(super) kind: &'a str,
    pub(super) agent: &'a str,
    pub(super) action: &'a str,
    pub(super) outcome: &'a str,
    pub(super) decision: &'a str,
    pub(super) reason: &'a str,
    pub(super) resource: &'a str,
    pub(super) target: &'a str,
    pub(super) approver: &'a str,
    pub(super) rule: &'a str,
    pub(super) policy_version: &'a str,
    pub(super) trace: &'a str,
    pub(super) session: &'a str,
    pub(super) is_alert: bool,
    pub(super) is_denied: bool,
}

impl<'a> Facts<'a> {
    pub(super) fn of(record: Record<'a>) -> Self {
        match record {
            Record::Entry(entry) => Self::of_entry(entry),
            Record::Event(event) => Self::of_event(event),
            Record::Checkpoint(checkpoint) => Self {
                id: record.key().into(),
                kind: CHECKPOINT_TYPE,
                resource: checkpoint.origin(),
                ..Self::default()
            },
        }
    }

    fn of_entry(entry: &'a AuditEntry) -> Self {
        let text = |field| entry.get(field).unwrap_or_default();
        Self {
            id: entry.entry_id().to_string().into(),
            kind: text(Field::EventType),
            agent: entry.agent_did(),
            action: entry.action(),
            outcome: text(Field::Outcome),
            decision: text(Field::PolicyDecision),
            reason: "",
            resource: text(Field::Resource),
            target: text(Field::TargetDid),
            approver: text(Field::ApproverDid),
            rule: text(Field::MatchedRule),
            policy_version: text(Field::PolicyVersion),
            trace: text(Field::TraceId),
            session: text(Field::SessionId),
            is_alert: is_alert(entry),
            is_denied: is_denied(entry),
        }
    }

    fn of_event(event: &'a GovernanceEvent) -> Self {
        Self {
            id: event.event_id().into(),
            kind: event.kind().as_str(),
            agent: event.agent_did().unwrap_or(event.agent_id()),
            action: event.action(),
            decision: event.decision(),
            reason: event.reason(),
            resource: event.resource().unwrap_or_default(),
            rule: event.policy_name().unwrap_or_default(),
            trace: event.trace_id().unwrap_or_default(),
            session: event.session_id().unwrap_or_default(),
            is_alert: matches!(
                event.kind(),
                Kind::PolicyViolation
                    | Kind::PromptInjectionDetected
                    | Kind::AnomalyDetected
                    | Kind::McpToolPoisoning
                    | Kind::ContentViolation
            ),
            is_denied: matches!(event.kind(), Kind::ToolCallBlocked | Kind::IdentityRejected)
                || is_denial(event.decision()),
            ..Self::default()
        }
    }

    /// The first that is there of the action, the type and `unknown`, for where one is required.
    pub(super) fn title(&self) -> &'a str {
        or_unknown(if self.action.is_empty() { self.kind } else { self.action })
    }

    pub(super) fn is_allowed(&self) -> bool {
        !self.is_denied && is_one_of(self.decision, &["allow", "allowed"])
    }
}

pub(super) fn or_unknown(text: &str) -> &str {
    if text.is_empty() { "unknown" } else { text }
}

/// Picks from a format's `scale`, which runs from informational to critical.
pub(crate) fn severity_on(scale: [u8; 5], record: Record<'_>) -> u8 {
    let [info, low, medium, high, critical] = scale;
    match record {
        Record::Entry(entry) if is_alert(entry) => high,
        Record::Entry(entry) if is_denied(entry) => medium,
        Record::Entry(entry) if matches!(entry.get(Field::Outcome), Some("failure" | "error")) => {
            low
        }
        Record::Entry(_) | Record::Checkpoint(_) => info,
        Record::Event(event) => match event.severity() {
            Severity::Low => low,
            Severity::Medium => medium,
            Severity::High => high,
            Severity::Critical => critical,
            _ => info,
        },
    }
}

pub(super) fn unix_millis(record: Record<'_>) -> i64 {
    record.time().unix_micros().div_euclid(1000)
}

fn is_alert(entry: &AuditEntry) -> bool {
    matches!(entry.get(Field::EventType), Some("policy_violation" | "rogue_detection"))
}

fn is_denied(entry: &AuditEntry) -> bool {
    entry.get(Field::Outcome) == Some("denied")
        || entry.get(Field::EventType) == Some("tool_blocked")
        || entry.get(Field::PolicyDecision).is_some_and(is_denial)
}

fn is_denial(decision: &str) -> bool {
    is_one_of(decision, &["deny", "denied", "block", "blocked"])
}

fn is_one_of(word: &str, words: &[&str]) -> bool {
    words.iter().any(|one| one.eq_ignore_ascii_case(word))
}
