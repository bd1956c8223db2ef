//! Turns what the sources gave into fields.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};

use audit_core::json::Json;
use audit_core::{AuditEntry, EntryId, EventType, Field, Timestamp};
use serde::Serialize;

use super::BOMFieldCategory::{self as Category, *};
use super::evidence::*;
use super::{BOMField, BOMSource, PolicyEvaluation, TraceSpan, TrustScore};

/// For a fact that rests only on an entry that was paired by its place, and not by a trace id.
const PAIRED_CONFIDENCE: f64 = 0.9;
/// For a fact that the trace states, but of another action than the one that decided.
const BORROWED_CONFIDENCE: f64 = 0.5;

/// Reads one fact from an entry that states it.
type Fact = fn(&AuditEntry) -> Option<Cow<'_, str>>;

pub(super) struct Assembly<'a> {
    entries: &'a [AuditEntry],
    /// The entry that was asked about, where no trace id ties the others to it.
    subject: Option<EntryId>,
    rulings: Vec<(Ruling, &'a AuditEntry)>,
    /// The first entry with the gravest ruling, or the last if all allow.
    pub deciding: Option<&'a AuditEntry>,
    pub fields: Vec<BOMField>,
}

#[derive(Serialize)]
struct Approval<'a> {
    approver: Cow<'a, str>,
    action: &'a str,
    decision: String,
    entry_id: EntryId,
}

impl<'a> Assembly<'a> {
    pub fn new(entries: &'a [AuditEntry], subject: Option<EntryId>) -> Self {
        let rulings = final_rulings(entries);
        let gravest = rulings.iter().map(|(ruling, _)| ruling).max();
        let mut deciders = rulings.iter().filter(|(ruling, _)| Some(ruling) == gravest);
        let decider =
            if gravest == Some(&Ruling::Allow) { deciders.next_back() } else { deciders.next() };
        let deciding = (entries.iter().find(|entry| Some(entry.entry_id()) == subject))
            .or(decider.map(|(_, entry)| *entry))
            .or_else(|| entries.iter().rfind(|entry| approver(entry).is_some()))
            .or_else(|| entries.iter().find(|entry| went_wrong(entry)))
            .or_else(|| entries.iter().find(|entry| is_call(entry)))
            .or(entries.first());
        Self { entries, subject, rulings, deciding, fields: Vec::new() }
    }

    pub fn add_entries(&mut self) {
        let (Some(first), Some(deciding)) = (self.entries.first(), self.deciding) else { return };
        let first = if self.subject.is_some() { deciding } else { first };
        self.add("agent_identity", Identity, first.agent_did(), [first]);
        if deciding.agent_did() != first.agent_did() {
            self.add("acting_agent", Identity, deciding.agent_did(), [deciding]);
        }
        self.add("action_type", Action, deciding.action(), [deciding]);
        self.add_of_action("resource_target", Action, |entry| field(entry, Field::Resource));
        self.add_of_action("policy_decision", Policy, |entry| field(entry, Field::PolicyDecision));
        self.add_of_action("policy_name", Policy, |entry| {
            Ruling::of_entry(entry).and(in_data(entry, "policy_name").or(in_data(entry, "policy")))
        });
        self.add_of_action("reason", Policy, |entry| {
            Ruling::of_entry(entry).and(in_data(entry, "reason"))
        });
        self.add_of_action("action_outcome", Outcome, |entry| {
            field(entry, Field::Outcome).filter(|_| is_call(entry))
        });
        self.add_of_trace("policy_version", Policy, |entry| field(entry, Field::PolicyVersion));
        self.add_of_trace("session_context", Context, |entry| field(entry, Field::SessionId));
        self.add_of_trace("approver", Identity, approver);
        self.add_approvals();
        self.add_delegation();
    }

    pub fn add_rulings(&mut self, evaluations: &[PolicyEvaluation]) {
        let ruled: Vec<_> = self.entries.iter().filter(|entry| rule(entry).is_some()).collect();
        let (mut rules, mut listed) = (Vec::new(), HashSet::new());
        for (entry, name) in ruled.iter().filter_map(|entry| Some((entry, rule(entry)?))) {
            // A gate repeats its rule in `data`, on the approval and on the evaluation.
            if listed.insert(name.clone()) || entry.matched_rule().is_some() {
                rules.push(name);
            }
        }
        let names = evaluations.iter().map(|one| Cow::Borrowed(one.rule_name.as_str()));
        rules.extend(names.filter(|name| !listed.contains(name)));
        if !rules.is_empty() {
            let source = if evaluations.is_empty() { BOMSource::Audit } else { BOMSource::Policy };
            self.add("policy_rules_evaluated", Policy, rules, ruled).source = source;
        }

        let decisions = evaluations.iter().filter(|one| !one.decision.is_empty());
        let by_policy = decisions.map(|one| Ruling::of_text(&one.decision)).max();
        let by_audit = self.rulings.iter().map(|(ruling, _)| ruling.clone()).max();
        match (by_policy, by_audit, self.deciding) {
            (Some(ruling), by_audit, _) if Some(&ruling) > by_audit.as_ref() => {
                self.add("decision_outcome", Outcome, ruling.word(), []).source = BOMSource::Policy;
            }
            (_, Some(ruling), _) => {
                let agreeing = self.rulings.iter().filter(|(other, _)| *other == ruling);
                let entries: Vec<_> = agreeing.map(|(_, entry)| *entry).collect();
                self.add("decision_outcome", Outcome, ruling.word(), entries);
            }
            (_, None, Some(entry)) if entry.outcome() != "unknown".into() => {
                self.add("decision_outcome", Outcome, entry.outcome(), [entry]).inferred = true;
            }
            _ => {}
        }
    }

    pub fn add_trust(&mut self, score: Option<TrustScore>, history: &[TrustScore]) {
        let mut add = |name, value: f64, scores: &[TrustScore]| {
            let field = self.add(name, Trust, value, []);
            field.entries = scores.iter().filter_map(|score| score.entry).collect();
            (field.source, field.inferred) = (BOMSource::Trust, scores.len() > 1);
        };
        score.inspect(|score| add("trust_score_at_decision", score.score, &[*score]));
        if let [first, .., last] = history {
            add("trust_score_trend", last.score - first.score, &[*first, *last]);
        }
    }

    pub fn add_active_policies(&mut self, names: &[String]) {
        if !names.is_empty() {
            self.add("active_policies", Policy, names, []).source = BOMSource::Policy;
        }
    }

    pub fn add_timing(&mut self, trace_id: Option<&str>, spans: &[TraceSpan]) {
        let timed =
            |entry: &AuditEntry| Some(TraceSpan::new(entry.issued_at()?, entry.completed_at()?));
        let mut entries: Vec<_> = self.entries.iter().filter(|e| timed(e).is_some()).collect();
        let of_entries: Vec<_> = self.entries.iter().filter_map(timed).collect();
        let (spans, source) = match trace_id.filter(|_| !spans.is_empty()) {
            Some(trace_id) => {
                self.add("otel_trace_id", Lineage, trace_id, []).source = BOMSource::Trace;
                entries.clear();
                (spans, BOMSource::Trace)
            }
            None => (&of_entries[..], BOMSource::Audit),
        };
        let start = spans.iter().map(|span| span.start).min().map(Timestamp::unix_micros);
        let end = spans.iter().map(|span| span.end).max().map(Timestamp::unix_micros);
        if let Some((start, end)) = start.zip(end) {
            let field = self.add("latency_ms", Context, (end - start) as f64 / 1000.0, entries);
            (field.source, field.inferred) = (source, true);
        }
    }

    /// What the fields alone would leave a reader to assume.
    pub fn caveats(&self) -> Vec<String> {
        let actions = |is_wanted: fn(&AuditEntry) -> bool| {
            BTreeSet::from_iter(self.entries.iter().filter(|e| is_wanted(e)).map(|e| e.action()))
        };
        let ruled = actions(|entry| Ruling::of_entry(entry).is_some() || approver(entry).is_some());
        let unruled = Vec::from_iter(&actions(is_call) - &ruled).join(", ");
        let unruled = (!unruled.is_empty())
            .then(|| format!("no ruling or approval is recorded for: {unruled}"));
        let own_time = self.deciding.and_then(stated_time).map(|time| {
            format!("the time is when the log took the entry, whose data gives its own as {time}")
        });
        let (count, all) = (self.entries.iter().filter_map(import_of).count(), self.entries.len());
        let imported = (count > 0).then(|| {
            format!(
                "imported history, which this log did not witness: {count} of the {all} entries. \
                 Each lists the fields that no hash covered under data.agent_audit.import.unhashed"
            )
        });
        [unruled, own_time, imported].into_iter().flatten().collect()
    }

    fn add_approvals(&mut self) {
        let approval = |entry: &'a AuditEntry| {
            // On any other entry, `approver_did` says by itself who authorised it.
            let unstated = if is_approval(entry) { "unknown" } else { "allow" };
            let decision =
                Ruling::of_entry(entry).as_ref().map_or(unstated, Ruling::word).to_owned();
            let (action, entry_id) = (entry.action(), entry.entry_id());
            Some((Approval { approver: approver(entry)?, action, decision, entry_id }, entry))
        };
        let (approvals, entries): (Vec<_>, Vec<_>) =
            self.entries.iter().filter_map(approval).unzip();
        if !approvals.is_empty() {
            self.add("approvals", Identity, approvals, entries);
        }
    }

    fn add_delegation(&mut self) {
        let delegates = |entry: &&AuditEntry| entry.event_type() == EventType::AgentInvocation;
        let entries: Vec<_> = self.entries.iter().filter(delegates).collect();
        let dids =
            entries.iter().flat_map(|e| [field(e, Field::AgentDid), field(e, Field::TargetDid)]);
        let mut listed = HashSet::new();
        let chain: Vec<_> = dids.flatten().filter(|did| listed.insert(did.clone())).collect();
        if !chain.is_empty() {
            self.add("delegation_chain", Lineage, chain, entries);
        }
    }

    /// Takes a fact from the deciding entry, else from the last that has it for the same action.
    fn add_of_action(&mut self, name: &'static str, category: Category, read: Fact) -> bool {
        let action = self.deciding.map(AuditEntry::action);
        let is_related = |entry: &&AuditEntry| action.is_some_and(|action| is_about(entry, action));
        let others = self.entries.iter().rev().filter(is_related);
        let found = self.deciding.into_iter().chain(others).find_map(|it| Some((read(it)?, it)));
        found.map(|(value, entry)| self.add(name, category, value, [entry])).is_some()
    }

    /// The same, and failing that from the last entry that has it at all.
    fn add_of_trace(&mut self, name: &'static str, category: Category, read: Fact) {
        if !self.add_of_action(name, category, read)
            && let Some((value, entry)) =
                self.entries.iter().rev().find_map(|e| read(e).zip(Some(e)))
        {
            let field = self.add(name, category, value, [entry]);
            (field.inferred, field.confidence) = (true, BORROWED_CONFIDENCE);
        }
    }

    fn add(
        &mut self,
        name: &'static str,
        category: Category,
        value: impl Serialize,
        entries: impl IntoIterator<Item = &'a AuditEntry>,
    ) -> &mut BOMField {
        let entries: Vec<_> = entries.into_iter().map(AuditEntry::entry_id).collect();
        let inferred = self.subject.is_some_and(|id| !entries.is_empty() && !entries.contains(&id));
        let confidence = if inferred { PAIRED_CONFIDENCE } else { 1.0 };
        let value = Json::from_serialize(&value).unwrap_or_default();
        let (source, position) = (BOMSource::Audit, self.fields.len());
        self.fields.push(BOMField { name, category, value, source, confidence, inferred, entries });
        &mut self.fields[position]
    }
}

fn is_call(entry: &AuditEntry) -> bool {
    entry.event_type() == EventType::ToolInvocation
}

/// A request is recorded before it has an outcome, which is no sign of trouble.
fn went_wrong(entry: &AuditEntry) -> bool {
    let is_request = entry.event_type().as_str().ends_with("_requested");
    entry.outcome() != audit_core::Outcome::Success
        && !(is_request && entry.get(Field::Outcome) == Some("unknown"))
}
