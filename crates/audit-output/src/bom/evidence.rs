//! What entries say, wherever their writers put it and in whichever words.

use std::borrow::Cow;

use audit_core::json::JsonView;
use audit_core::{AuditEntry, EventType, Field, RESERVED_DATA_KEY, Timestamp};

const DENYING: &[&str] =
    &["deny", "denied", "block", "blocked", "reject", "rejected", "refuse", "refused", "forbidden"];
const ALLOWING: &[&str] = &["allow", "allowed", "approve", "approved", "permit", "permitted"];
const ALERTING: &[&str] = &["alert", "warn", "warning"];
/// Words that leave the decision to an approver.
const DEFERRING: &[&str] = &["escalate", "escalated", "approval", "pending", "ask"];
const QUALIFYING: &[&str] = &["not", "false", "if", "unless"];
/// How an action ended, which says nothing of whether it was allowed.
const RESULTS: &[&str] = &["success", "failure", "error", "cancelled", "unanswered", "unknown", ""];

/// From the mildest to the gravest. A word that is not understood may be a denial.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Ruling {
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
        let is_qualified = |word: &String| {
            [DENYING, DEFERRING, QUALIFYING].iter().any(|set| set.contains(&word.as_str()))
        };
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
            "success" if is_approval(entry) && by_policy.is_none() => {
                in_its_data(entry).or(approver(entry).map(|_| Self::Allow))
            }
            "success" if kind == "policy_evaluation" && by_policy.is_none() => in_its_data(entry),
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
            "rogue_detection" => stated.max(Some(Self::Alert)),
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

pub(crate) fn is_approval(entry: &AuditEntry) -> bool {
    entry.get(Field::EventType) == Some(EventType::ApprovalDecision.as_str())
}

/// On a tool call, `data` is often the agent's own arguments, which must not name its approver.
pub(crate) fn approver(entry: &AuditEntry) -> Option<Cow<'_, str>> {
    let stated = || in_data(entry, "approver").filter(|_| is_approval(entry));
    field(entry, Field::ApproverDid).or_else(stated)
}

pub(super) fn field(entry: &AuditEntry, field: Field) -> Option<Cow<'_, str>> {
    entry.get(field).filter(|text| !text.is_empty()).map(Cow::Borrowed)
}

pub(super) fn in_data<'a>(entry: &'a AuditEntry, name: &str) -> Option<Cow<'a, str>> {
    entry.data().get(name)?.as_str().filter(|text| !text.is_empty())
}

/// Where `record` keeps the time that an event came with.
pub(super) fn stated_time(entry: &AuditEntry) -> Option<Timestamp> {
    in_data(entry, "timestamp")?.parse().ok()
}

/// Where an entry came from, if this log did not witness it.
pub(crate) fn import_of(entry: &AuditEntry) -> Option<JsonView<'_>> {
    entry.data().get(RESERVED_DATA_KEY)?.get("import")
}

/// The toolkit's gate puts the rule and the approver in `data`.
pub(crate) fn rule(entry: &AuditEntry) -> Option<Cow<'_, str>> {
    let rules = is_approval(entry) || Ruling::of_entry(entry).is_some();
    field(entry, Field::MatchedRule).or_else(|| in_data(entry, "rule").filter(|_| rules))
}

/// The rulings that stand, with their entries. An approval answers one request: the latest that was
/// left to an approver for the same action, and that it does not contradict.
pub(super) fn final_rulings(entries: &[AuditEntry]) -> Vec<(Ruling, &AuditEntry)> {
    let (mut settled, mut open) = (Vec::new(), Vec::<(Ruling, &AuditEntry)>::new());
    for entry in entries {
        let Some(ruling) = Ruling::of_entry(entry) else { continue };
        if ruling == Ruling::Allow
            && (is_approval(entry) || entry.approver_did().is_some())
            && let Some(&(_, asked)) = open.iter().rfind(|(_, asked)| answers(entry, asked))
        {
            let request = [Field::AgentDid, Field::Action, Field::Resource, Field::ArgumentsHash];
            open.retain(|(_, other)| request.iter().any(|f| other.get(*f) != asked.get(*f)));
        }
        if ruling.awaits_approval() { &mut open } else { &mut settled }.push((ruling, entry));
    }
    settled.append(&mut open);
    settled
}

fn answers(approval: &AuditEntry, asked: &AuditEntry) -> bool {
    let differ = |field| approval.get(field).zip(asked.get(field)).is_some_and(|(a, b)| a != b);
    is_about(approval, asked.action()) && !differ(Field::Resource) && !differ(Field::ArgumentsHash)
}

/// Some gates give an approval an action of its own, in place of the one that was approved.
pub(super) fn is_about(entry: &AuditEntry, action: &str) -> bool {
    entry.action() == action
        || is_approval(entry) && matches!(entry.action(), "approve" | "approval")
}

/// What an entry whose job is to rule says in `data`, where its outcome is only the default.
fn in_its_data(entry: &AuditEntry) -> Option<Ruling> {
    let by_word =
        ["decision", "status"].map(|name| in_data(entry, name).map(|word| Ruling::of_text(&word)));
    let flag = |name| entry.data().get(name)?.as_bool();
    let by_flag = ["approved", "allowed"]
        .map(|name| flag(name).map(|yes| if yes { Ruling::Allow } else { Ruling::Deny }));
    by_word.into_iter().chain(by_flag).flatten().max()
}

fn words(text: &str) -> Vec<String> {
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}
