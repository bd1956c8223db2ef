//! Which entries the table lists, and what it holds of each.

use std::collections::{BTreeSet, HashSet, VecDeque};

use audit_core::{AuditEntry, EntryId, Field, Hash, Timestamp};
use serde::Serialize;

use super::tally::Counts;
use super::text::{self, NAME_BYTES, excerpt};
use super::totals::classify;
use crate::bom::evidence::import_of;

pub(super) const DATA_BYTES: usize = 2000;
const MAX_LATEST: usize = 10_000;
const MAX_RULINGS: usize = 1000;
/// Large entries get fewer rows, so that the page stays quick to open.
const MEAN_ROW_BYTES: usize = 1200;

/// Denials and approvals have places of their own, so that routine calls cannot crowd them out.
#[derive(Default)]
pub(super) struct Selection {
    latest: Latest<MAX_LATEST>,
    denied: Latest<MAX_RULINGS>,
    approved: Latest<MAX_RULINGS>,
}

impl Selection {
    pub fn offer(&mut self, line: u64, entry: &AuditEntry, counts: Counts) {
        let fields = Field::ALL.iter().filter_map(|field| entry.get(*field));
        let bytes = fields.map(|value| value.len().min(NAME_BYTES)).sum::<usize>()
            + entry.data().text().len().min(DATA_BYTES);
        let trace = entry.trace_id().filter(|id| !id.is_empty());
        let choice = Choice { line, bytes, trace: trace.map(|id| text::name(id).into_owned()) };
        if counts.denied > 0 {
            self.denied.push(choice.clone());
        }
        if counts.approved > 0 {
            self.approved.push(choice.clone());
        }
        self.latest.push(choice);
    }

    /// The chosen lines, and the names of their traces.
    pub fn finish(self) -> (HashSet<u64>, BTreeSet<String>) {
        let all = [self.latest.choices, self.denied.choices, self.approved.choices];
        let lines = all.iter().flatten().map(|choice| choice.line).collect();
        (lines, all.into_iter().flatten().filter_map(|choice| choice.trace).collect())
    }
}

#[derive(Clone)]
struct Choice {
    line: u64,
    bytes: usize,
    trace: Option<String>,
}

#[derive(Default)]
struct Latest<const MAX: usize> {
    choices: VecDeque<Choice>,
    bytes: usize,
}

impl<const MAX: usize> Latest<MAX> {
    fn push(&mut self, choice: Choice) {
        self.bytes += choice.bytes;
        self.choices.push_back(choice);
        while self.choices.len() > MAX || self.bytes > MAX * MEAN_ROW_BYTES {
            self.bytes -= self.choices.pop_front().map_or(0, |oldest| oldest.bytes);
        }
    }
}

/// An entry as the page's script gets it.
#[derive(Serialize)]
pub(super) struct Row {
    /// Text, as a damaged log may claim a number that JavaScript would round.
    pub sequence: String,
    id: EntryId,
    pub time: Timestamp,
    /// `denied`, `approved`, `failed` and `imported`, as they apply.
    pub marks: Vec<&'static str>,
    /// The position of its trace's decision.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<usize>,
    /// The rule that denied it, or who approved it.
    #[serde(skip)]
    pub authority: Option<String>,
    fields: Vec<(&'static str, String)>,
    data: String,
    hash: Hash,
    /// Of an imported entry, the fields that no hash covered where it came from.
    #[serde(skip_serializing_if = "Option::is_none")]
    unhashed: Option<String>,
}

impl Row {
    pub fn new(entry: &AuditEntry, trace: Option<usize>) -> Self {
        let field = |field: &Field| Some((field.name(), excerpt(entry.get(*field)?, NAME_BYTES)));
        let unhashed = import_of(entry).and_then(|import| import.get("unhashed")).map(|names| {
            let names = Vec::from_iter(names.items().filter_map(|name| name.as_str()));
            excerpt(&names.join(", "), NAME_BYTES)
        });
        Self {
            sequence: entry.sequence().to_string(),
            id: entry.entry_id(),
            time: entry.timestamp(),
            marks: marks(entry),
            trace,
            authority: classify(entry).1.map(|name| excerpt(&name, NAME_BYTES)),
            fields: Field::ALL.iter().filter_map(field).collect(),
            data: excerpt(entry.data().text(), DATA_BYTES),
            hash: entry.entry_hash(),
            unhashed,
        }
    }

    pub fn get(&self, field: Field) -> &str {
        let found = self.fields.iter().find(|(name, _)| *name == field.name());
        found.map_or("", |(_, value)| value)
    }
}

pub(super) fn marks(entry: &AuditEntry) -> Vec<&'static str> {
    let (counts, _) = classify(entry);
    let marks = [
        ("denied", counts.denied > 0),
        ("approved", counts.approved > 0),
        ("failed", counts.failed > 0),
        ("imported", import_of(entry).is_some()),
    ];
    marks.into_iter().filter_map(|(mark, applies)| applies.then_some(mark)).collect()
}
