//! Without a trace id, nothing states which approval goes with which call. A gate writes them one
//! after the other, so they are paired when that is beyond doubt, and otherwise not at all.

use std::time::Duration;

use audit_core::{AuditEntry, Field};

use super::evidence::{Ruling, field, is_approval, rule, stated_time};

pub(super) const WINDOW: Duration = Duration::from_secs(5);

/// Finds the approval of a call, or the call of an approval, among the agent's entries in log order.
pub(super) struct Search<'a> {
    subject: &'a AuditEntry,
    /// The nearest two with the same action before it, the nearest last, and the one after it.
    before: [Option<AuditEntry>; 2],
    after: Option<AuditEntry>,
}

impl<'a> Search<'a> {
    pub fn new(subject: &'a AuditEntry) -> Self {
        Self { subject, before: [None, None], after: None }
    }

    pub fn see(&mut self, entry: AuditEntry) {
        if entry.action() != self.subject.action() || field(&entry, Field::TraceId).is_some() {
            return;
        }
        if entry.sequence() < self.subject.sequence() {
            self.before = [self.before[1].take(), Some(entry)];
        } else if entry.sequence() > self.subject.sequence() {
            self.after.get_or_insert(entry);
        }
    }

    /// The subject and the entry that it pairs with, if any, in log order.
    pub fn finish(self) -> Vec<AuditEntry> {
        let ([second_last, last], subject) = (self.before, self.subject.clone());
        let (earlier, pair) = match is_approval(&subject) {
            true => (last, Some(subject).zip(self.after)),
            false => (second_last, last.zip(Some(subject))),
        };
        // Two approvals in a row are calls that overlap, and either could be this one's.
        let overlaps = earlier.as_ref().is_some_and(is_approval);
        let pair = pair.filter(|(approval, call)| !overlaps && belong_together(approval, call));
        pair.map_or_else(|| vec![self.subject.clone()], |pair| <[_; 2]>::from(pair).into())
    }
}

fn belong_together(approval: &AuditEntry, call: &AuditEntry) -> bool {
    let both = |name| field(approval, name).zip(field(call, name)).map(|(a, b)| a == b);
    let same_rule = rule(approval).zip(rule(call)).map(|(a, b)| a == b);
    let marks = [same_rule, both(Field::Resource), both(Field::ArgumentsHash)];
    let is_denied = |entry| Ruling::of_entry(entry) == Some(Ruling::Deny);
    // Old events that were recorded in one go are close in the log, whenever they happened.
    let apart = stated_time(approval)
        .zip(stated_time(call))
        .map(|(a, b)| a.unix_micros().abs_diff(b.unix_micros()));
    is_approval(approval)
        && apart.is_none_or(|micros| u128::from(micros) <= WINDOW.as_micros())
        && !is_approval(call)
        && marks.contains(&Some(true))
        && !marks.contains(&Some(false))
        && both(Field::SessionId) != Some(false)
        && is_denied(approval) == is_denied(call)
}
