//! Reads decisions out of the open sets of words that real logs hold.

use crate::{AuditEntry, EventType, Field};

const DENYING: &[&str] =
    &["deny", "denied", "block", "blocked", "reject", "rejected", "refuse", "refused", "forbidden"];
const ALLOWING: &[&str] = &["allow", "allowed", "approve", "approved", "permit", "permitted"];
const ALERTING: &[&str] = &["alert", "warn", "warning"];
/// Words that leave the decision to an approver.
const DEFERRING: &[&str] = &["escalate", "escalated", "approval", "pending", "ask"];
/// How an action ended, which says nothing of whether it was allowed.
const RESULTS: &[&str] = &["success", "failure", "error", "unknown", ""];

/// From the mildest to the gravest. A word that is not understood may be a denial.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Ruling {
    Allow,
    Alert,
    Unknown(String),
    Deny,
}

impl Ruling {
    /// Reads a word, or a phrase such as `denied by block-destructive`.
    pub fn of_text(text: &str) -> Self {
        let words = words(text);
        let starts = |set: &[&str]| words.first().is_some_and(|word| set.contains(&word.as_str()));
        let is_qualified = |word: &String| DENYING.contains(&word.as_str()) || word == "not";
        match () {
            _ if starts(DENYING) => Self::Deny,
            _ if words.iter().any(is_qualified) => Self::Unknown(text.to_owned()),
            _ if starts(ALLOWING) => Self::Allow,
            _ if starts(ALERTING) => Self::Alert,
            _ => Self::Unknown(text.to_owned()),
        }
    }

    /// The gravest thing that an entry says, if it rules at all.
    pub fn of_entry(entry: &AuditEntry) -> Option<Self> {
        let (kind, outcome) = (entry.get(Field::EventType)?, entry.get(Field::Outcome)?);
        let by_policy = entry.policy_decision().filter(|text| !text.is_empty()).map(Self::of_text);
        let by_outcome = match outcome {
            "success" if is_approval(entry) && by_policy.is_none() => Some(Self::Allow),
            "failure" | "error" if is_approval(entry) => Some(Self::of_text(outcome)),
            _ if RESULTS.contains(&outcome) => None,
            _ => Some(Self::of_text(outcome)),
        };
        let stated = by_policy.max(by_outcome);
        match kind {
            "tool_blocked" | "tool_call_blocked" | "identity_rejected" => Some(Self::Deny),
            "policy_violation" | "escalation_requested" if stated.is_none() => {
                Some(Self::Unknown(kind.to_owned()))
            }
            _ => stated,
        }
    }

    pub fn word(&self) -> &str {
        match self {
            Self::Allow => "allow",
            Self::Alert => "alert",
            Self::Unknown(word) => word,
            Self::Deny => "deny",
        }
    }

    fn awaits_approval(&self) -> bool {
        let defers = |word: &String| DEFERRING.contains(&word.as_str()) || word == "escalation";
        let denies = |word: &String| DENYING.contains(&word.as_str());
        matches!(self, Self::Unknown(text) if words(text).iter().any(defers) && !words(text).iter().any(denies))
    }
}

pub(super) fn is_approval(entry: &AuditEntry) -> bool {
    entry.get(Field::EventType) == Some(EventType::ApprovalDecision.as_str())
}

/// The rulings that stand, with their entries. An approval answers what was left to an approver
/// for the same action; or, if its action is no other entry's, the latest such request.
pub(super) fn standing(entries: &[AuditEntry]) -> Vec<(Ruling, &AuditEntry)> {
    let (mut settled, mut open) = (Vec::new(), Vec::<(Ruling, &AuditEntry)>::new());
    let mut actions = std::collections::HashSet::new();
    for entry in entries {
        let ruling = Ruling::of_entry(entry);
        if ruling == Some(Ruling::Allow) && (is_approval(entry) || entry.approver_did().is_some()) {
            if actions.contains(entry.action()) {
                open.retain(|(_, asked)| asked.action() != entry.action());
            } else if is_approval(entry) {
                open.pop();
            }
        }
        if !is_approval(entry) || ruling.as_ref().is_some_and(Ruling::awaits_approval) {
            actions.insert(entry.action());
        }
        match ruling {
            Some(ruling) if ruling.awaits_approval() => open.push((ruling, entry)),
            ruling => settled.extend(ruling.map(|ruling| (ruling, entry))),
        }
    }
    settled.append(&mut open);
    settled
}

fn words(text: &str) -> Vec<String> {
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}
