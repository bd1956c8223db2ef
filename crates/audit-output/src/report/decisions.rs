//! The Decision BOMs of the listed traces, in the form that the page's script shows.

use std::collections::{BTreeSet, HashSet};

use audit_core::json::JsonView;
use audit_core::{AuditEntry, EntryId, Field, Printable, Timestamp};
use serde::Serialize;

use super::listing::marks;
use super::scores::Scores;
use super::text::{self, NAME_BYTES, excerpt, plain};
use crate::bom::{BOMField, DecisionBOM, DecisionBOMReconstructor};

/// For the entries of all traces together.
const MAX_BYTES: usize = 32 << 20;
const MAX_STEPS: usize = 100;
const MAX_VALUES: usize = 20;
const MAX_IDS: usize = 3;
const NOTICE_BYTES: usize = 1000;

/// The entries of the traces that the table names.
pub(super) struct Traces {
    /// In order of name.
    traces: Vec<Trace>,
    bytes: usize,
}

#[derive(Default)]
struct Trace {
    name: String,
    length: u64,
    /// `None` if there was no room. Part of a trace could give the wrong decision.
    entries: Option<Vec<AuditEntry>>,
    bytes: usize,
}

impl Traces {
    pub fn new(names: BTreeSet<String>) -> Self {
        let trace = |name| Trace { name, entries: Some(Vec::new()), ..Trace::default() };
        Self { traces: names.into_iter().map(trace).collect(), bytes: 0 }
    }

    pub fn position_of(&self, entry: &AuditEntry) -> Option<usize> {
        let name = text::name(entry.trace_id()?);
        self.traces.binary_search_by(|trace| trace.name.as_str().cmp(&name)).ok()
    }

    pub fn add(&mut self, position: usize, entry: AuditEntry) {
        let trace = &mut self.traces[position];
        trace.length += 1;
        let Some(entries) = &mut trace.entries else { return };
        let bytes = size_of::<AuditEntry>() + entry.body().text().len();
        entries.push(entry);
        trace.bytes += bytes;
        self.bytes += bytes;
        while self.bytes > MAX_BYTES
            && let Some(largest) = self.traces.iter_mut().max_by_key(|trace| trace.bytes)
        {
            self.bytes -= std::mem::take(&mut largest.bytes);
            largest.entries = None;
        }
    }

    pub fn decide(self, scores: Scores) -> Vec<Decision> {
        let boms = DecisionBOMReconstructor::new().trust_source(scores.into_sorted());
        let decide = |Trace { name, length, entries, .. }| {
            let entries: Vec<AuditEntry> = Option::unwrap_or_default(entries);
            let id = entries.first().and_then(AuditEntry::trace_id).unwrap_or_default().to_owned();
            let bom = boms.of_trace(&id, entries);
            let name = Printable::new(&name).to_string();
            Decision { name, length, bom: bom.as_ref().map(Bom::new) }
        };
        self.traces.into_iter().map(decide).collect()
    }
}

#[derive(Serialize)]
pub(super) struct Decision {
    name: String,
    length: u64,
    pub bom: Option<Bom>,
}

#[derive(Serialize)]
pub(super) struct Bom {
    time: Option<Timestamp>,
    facts: Vec<Fact>,
    required: usize,
    missing: usize,
    notices: Vec<String>,
    steps: Vec<Step>,
}

impl Bom {
    fn new(bom: &DecisionBOM) -> Self {
        Self {
            time: bom.timestamp(),
            facts: bom.fields().iter().map(Fact::new).collect(),
            required: DecisionBOM::REQUIRED_FIELDS.len(),
            missing: bom.missing_fields().len(),
            notices: bom.notices().iter().map(|notice| excerpt(notice, NOTICE_BYTES)).collect(),
            steps: bom.entries().iter().take(MAX_STEPS).map(Step::new).collect(),
        }
    }
}

#[derive(Serialize)]
struct Fact {
    name: String,
    values: Vec<String>,
    /// The entries that it rests on.
    basis: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    caveat: Option<&'static str>,
}

impl Fact {
    fn new(field: &BOMField) -> Self {
        let (value, mut seen) = (field.value(), HashSet::new());
        let mut values: Vec<_> = match field.name() {
            "approvals" => value.items().map(approval).collect(),
            _ if value.is_array() => value.items().map(plain).collect(),
            _ => vec![plain(value)],
        };
        values.retain(|value| seen.insert(value.clone()));
        let caveat = match field.name() {
            _ if field.confidence() < 1.0 => Some("stated for another action"),
            "decision_outcome" if field.inferred() => {
                Some("no ruling is recorded; this is the outcome")
            }
            _ => None,
        };
        let (values, basis) = (first_few(&values, MAX_VALUES), first_few(field.entries(), MAX_IDS));
        Self { name: field.name().to_owned(), values, basis, caveat }
    }
}

fn first_few(items: &[impl ToString], max: usize) -> Vec<String> {
    let more = (items.len() > max).then(|| format!("and {} more", items.len() - max));
    items.iter().take(max).map(ToString::to_string).chain(more).collect()
}

fn approval(approval: JsonView<'_>) -> String {
    let [approver, action, decision] = ["approver", "action", "decision"]
        .map(|name| approval.get(name).map(plain).unwrap_or_default());
    format!("{approver}, on {action}: {decision}")
}

/// An entry of a trace, which the table need not list.
#[derive(Serialize)]
struct Step {
    id: EntryId,
    time: Timestamp,
    marks: Vec<&'static str>,
    /// Its agent, type, action, outcome and what the policy said.
    words: [String; 5],
}

impl Step {
    fn new(entry: &AuditEntry) -> Self {
        use Field::{Action, AgentDid, EventType, Outcome, PolicyDecision};
        let words = [AgentDid, EventType, Action, Outcome, PolicyDecision]
            .map(|field| excerpt(entry.get(field).unwrap_or_default(), NAME_BYTES));
        Self { id: entry.entry_id(), time: entry.timestamp(), marks: marks(entry), words }
    }
}
