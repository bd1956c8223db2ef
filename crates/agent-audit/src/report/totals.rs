//! The figures that cover every match.

use super::tally::{Counts, Tally};
use super::timeline::Timeline;
use crate::bom::{Stance, import_of};
use crate::{AuditEntry, Field};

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
        let stance = Stance::of(entry);
        let counts = counts_of(entry, &stance);
        add(&mut self.agents, entry.agent_did(), counts);
        if entry.get(Field::EventType).is_some_and(|kind| TOOL_TYPES.contains(&kind)) {
            add(&mut self.tools, entry.action(), counts);
        }
        match stance {
            Stance::Denied { rule } => add(&mut self.rules, &rule.unwrap_or_default(), counts),
            Stance::Approved { approver } => {
                add(&mut self.approvers, &approver.unwrap_or_default(), counts);
            }
            Stance::Neither => {}
        }
        counts
    }
}

pub(super) fn counts_of(entry: &AuditEntry, stance: &Stance<'_>) -> Counts {
    let is_denied = matches!(stance, Stance::Denied { .. });
    let has_failed = matches!(entry.get(Field::Outcome), Some("failure" | "error" | "unanswered"));
    Counts {
        entries: 1,
        denied: is_denied.into(),
        approved: matches!(stance, Stance::Approved { .. }).into(),
        failed: (has_failed && !is_denied).into(),
        requests: (entry.get(Field::EventType) == Some(REQUEST)).into(),
    }
}
