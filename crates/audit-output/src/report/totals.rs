//! The figures that cover every match.

use std::borrow::Cow;

use audit_core::{AuditEntry, Field};

use super::tally::{Counts, Tally};
use super::timeline::Timeline;
use crate::bom::evidence::{Ruling, approver, import_of, is_approval, rule};

const REQUEST: &str = "tool_requested";
const TOOL_TYPES: [&str; 4] = [REQUEST, "tool_invocation", "tool_blocked", "tool_call_blocked"];

#[derive(Default)]
pub(super) struct Totals {
    pub all: Counts,
    pub imported: u64,
    /// Lines of a damaged log that were edited, or are no entries. No filter applies to them.
    pub unreadable: u64,
    pub timeline: Timeline,
    pub agents: Tally,
    pub tools: Tally,
    pub rules: Tally,
    pub approvers: Tally,
}

impl Totals {
    /// Counts an entry, and says as what.
    pub fn count(&mut self, entry: &AuditEntry) -> Counts {
        let counts = self.tally(entry, Tally::count);
        self.all += counts;
        self.imported += u64::from(import_of(entry).is_some());
        self.timeline.count(entry.timestamp(), counts);
        counts
    }

    /// Says whether a recount is needed.
    pub fn begin_recount(&mut self) -> bool {
        let tallies = [&mut self.agents, &mut self.tools, &mut self.rules, &mut self.approvers];
        tallies.map(Tally::begin_recount).contains(&true)
    }

    pub fn recount(&mut self, entry: &AuditEntry) {
        self.tally(entry, Tally::recount);
    }

    fn tally(&mut self, entry: &AuditEntry, add: fn(&mut Tally, &str, Counts)) -> Counts {
        let (counts, authority) = classify(entry);
        add(&mut self.agents, entry.agent_did(), counts);
        if entry.get(Field::EventType).is_some_and(|kind| TOOL_TYPES.contains(&kind)) {
            add(&mut self.tools, entry.action(), counts);
        }
        if counts.denied + counts.approved > 0 {
            let names = if counts.denied > 0 { &mut self.rules } else { &mut self.approvers };
            add(names, &authority.unwrap_or_default(), counts);
        }
        counts
    }
}

/// How an entry counts, and the rule that denied it or who approved it, read as a BOM reads them.
pub(super) fn classify(entry: &AuditEntry) -> (Counts, Option<Cow<'_, str>>) {
    let (is_denied, is_approved, authority) =
        match (Ruling::of_entry(entry), is_approval(entry), approver(entry)) {
            (Some(Ruling::Deny), ..) => (true, false, rule(entry)),
            (Some(Ruling::Allow), true, approver)
            | (Some(Ruling::Allow) | None, false, approver @ Some(_)) => (false, true, approver),
            _ => (false, false, None),
        };
    let has_failed = matches!(entry.get(Field::Outcome), Some("failure" | "error" | "unanswered"));
    let counts = Counts {
        entries: 1,
        denied: is_denied.into(),
        approved: is_approved.into(),
        failed: (has_failed && !is_denied).into(),
        requests: (entry.get(Field::EventType) == Some(REQUEST)).into(),
    };
    (counts, authority)
}
