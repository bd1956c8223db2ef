//! Lists the damage in entries that should be a whole chain: those of a log, or of a whole export.

use audit_core::{EntryError, Hash};
use audit_merkle::tree::Frontier;
use audit_merkle::{Checkpoint, EntryKey};

use super::order::{Arrival, Order};
use crate::kernel::{Body, IdSorter, Leaf};
use crate::{Findings, Problem, ProblemKind, Result, entries};

/// Entries that are in more pieces than this are not read further.
const MAX_RUNS: usize = 100_000;
/// No log is this long, so a higher sequence is no sign that entries are missing.
const MAX_SEQUENCE: u64 = i64::MAX as u64;
const NOT_VOUCHED_FOR: &str = "because of this damage the signed root cannot be reached, so \
                               nothing vouches for the other entries either";

/// A part, and the number of a line in it.
pub(super) type Location = (u64, Option<u64>);

pub(super) struct ChainDiagnosis<'a, S> {
    pub findings: Findings,
    /// The listed problems and their locations, which are named at the end.
    problems: Vec<(Problem, Option<Location>)>,
    entry_key: Option<&'a EntryKey>,
    /// How many entries a checkpoint covers. `None` if no checkpoint is valid.
    pub covered: Option<u64>,
    /// The checkpoints that the tree has yet to reach, with whether each was kept elsewhere.
    ahead: Vec<(&'a Checkpoint, bool)>,
    /// `None` once a leaf is unknown.
    tree: Option<Frontier>,
    order: Order<Location>,
    last_hash: Option<Hash>,
    last_part: u64,
    ids: S,
    /// Where the entries start that neither a checkpoint nor a signature vouches for.
    first_unvouched: Option<Location>,
    has_damage: bool,
    /// Whether the tree reached every checkpoint before any damage.
    is_intact_where_covered: bool,
}

impl<'a, S: IdSorter> ChainDiagnosis<'a, S> {
    pub fn new(
        findings: Findings,
        signed: Option<&'a Checkpoint>,
        kept: Option<&'a Checkpoint>,
        entry_key: Option<&'a EntryKey>,
    ) -> Self {
        let ahead = Vec::from_iter(
            signed.map(|it| (it, false)).into_iter().chain(kept.map(|it| (it, true))),
        );
        let mut diagnosis = Self {
            has_damage: findings.problem_count() > 0,
            findings,
            problems: Vec::new(),
            entry_key,
            covered: ahead.iter().map(|(checkpoint, _)| checkpoint.size()).max(),
            ahead,
            tree: Some(Frontier::new()),
            order: Order::new(),
            last_hash: None,
            last_part: 0,
            ids: S::default(),
            first_unvouched: None,
            is_intact_where_covered: false,
        };
        diagnosis.compare_roots();
        diagnosis
    }

    /// The sequence that the next entry should have.
    pub fn expected(&self) -> u64 {
        self.order.expected()
    }

    pub fn is_too_disordered(&self) -> bool {
        self.order.runs() > MAX_RUNS
    }

    /// Takes the next line. `has_zeros` is whether an unreadable one has zero bytes in it.
    pub fn push(
        &mut self,
        leaf: Result<&Leaf, &EntryError>,
        has_zeros: bool,
        at: Location,
    ) -> Result<()> {
        let expected = self.expected();
        (self.findings.entries, self.last_part) = (self.findings.entries + 1, at.0);
        let leaf = match leaf {
            Ok(leaf) => leaf,
            Err(error) => {
                self.order.note_unread();
                let problem = match has_zeros && self.is_intact_where_covered {
                    true => Problem::zeroed(expected),
                    false => Problem::bad_entry(expected, error),
                };
                self.fail(problem, Some(at));
                return Ok(());
            }
        };
        let (sequence, link, id) = match leaf.body {
            Body::Known { sequence, previous_hash, id } => {
                (sequence, Some(previous_hash), Some(id))
            }
            Body::Newer { .. } => (expected, None, None),
        };
        if sequence > MAX_SEQUENCE {
            let message =
                format!("a line claims to be entry {sequence}, where entry {expected} is due");
            self.fail(Problem::new(ProblemKind::OutOfOrder, Some(sequence), message), Some(at));
            return Ok(());
        }
        match self.order.note(sequence, || at) {
            Arrival::Onward { skipped: 0 } if link.is_some_and(|link| link != self.last_hash) => {
                self.fail(Problem::broken_chain(sequence), Some(at));
            }
            Arrival::Onward { skipped: 0 } => {}
            // The chain has the hash of one lost entry, so the others can still be compared.
            Arrival::Onward { skipped: 1 } => {
                self.has_damage = true;
                self.grow(link.flatten());
            }
            Arrival::Onward { .. } => self.tree = None,
            Arrival::Late => {
                self.tree = None;
                self.fail(Problem::misplaced(sequence, expected), Some(at));
            }
            Arrival::Again => {
                self.fail(Problem::repeated(sequence), Some(at));
                return Ok(());
            }
        }
        self.last_hash = Some(leaf.hash);
        self.grow(Some(leaf.hash));
        if self.covered.is_some_and(|covered| sequence >= covered) {
            match self.entry_key.map(|key| leaf.is_signed_by(key)) {
                Some(true) => {}
                Some(false) => self.fail(Problem::forged(sequence), Some(at)),
                None => _ = self.first_unvouched.get_or_insert(at),
            }
        }
        id.map_or(Ok(()), |id| self.ids.add(id))
    }

    /// Takes a line that has no place among the entries.
    pub fn push_stray(&mut self, problem: Problem, at: Location) {
        self.findings.entries += 1;
        self.fail(problem, Some(at));
    }

    /// Lists what only the end shows, unless the input `broke_off`. Also says whether all the
    /// damage lies past the checkpoints.
    pub fn finish(
        mut self,
        broke_off: bool,
        part_name: impl Fn(u64) -> String,
    ) -> Result<(Findings, bool)> {
        // Two signed roots for one size show a fork, even if the entries reach neither.
        if let [(signed, _), (kept, _)] = self.ahead[..]
            && signed.size() == kept.size()
            && signed.root() != kept.root()
        {
            self.ahead.pop();
            self.fail(Problem::rewritten(kept.size()), None);
        }
        if self.is_too_disordered() {
            self.findings.add_notice("the entries are in too much disorder to read them all");
        } else if !broke_off {
            self.check_end();
        }
        for (problem, at) in self.problems {
            self.findings.add_problem(match at {
                Some((part, line)) => problem.at(&part_name(part), line),
                None => problem,
            });
        }
        let before = self.findings.problem_count();
        list_repeated_ids(self.ids, &mut self.findings)?;
        let is_past_checkpoints =
            self.is_intact_where_covered && self.findings.problem_count() == before;
        Ok((self.findings, is_past_checkpoints))
    }

    fn check_end(&mut self) {
        let (gaps, size) = std::mem::replace(&mut self.order, Order::new()).finish();
        gaps.into_iter().for_each(|(gone, at)| self.fail(Problem::missing(gone), at));
        for (checkpoint, was_kept) in std::mem::take(&mut self.ahead) {
            match (size < checkpoint.size(), was_kept) {
                (true, true) => self.fail(Problem::rolled_back(checkpoint.size(), size), None),
                (true, false) => {
                    self.fail(Problem::truncated(size..checkpoint.size()), Some((self.last_part, None)));
                }
                (false, true) => self.findings.add_notice(
                    "because of this damage the checkpoint that was kept elsewhere was NOT compared",
                ),
                (false, false) => self.findings.add_notice(NOT_VOUCHED_FOR),
            }
        }
        if let Some((at, covered)) = self.first_unvouched.zip(self.covered) {
            self.fail(Problem::unsigned_tail(covered..size), Some(at));
        }
    }

    fn grow(&mut self, leaf: Option<Hash>) {
        match (&mut self.tree, leaf) {
            (Some(tree), Some(leaf)) => tree.push(leaf),
            _ => self.tree = None,
        }
        self.compare_roots();
    }

    fn compare_roots(&mut self) {
        while let Some(tree) = &self.tree
            && let Some(at) = self.ahead.iter().position(|(next, _)| next.size() == tree.size())
        {
            let (checkpoint, was_kept) = self.ahead.remove(at);
            let (size, matches) = (checkpoint.size(), tree.root() == checkpoint.root());
            self.is_intact_where_covered = matches && !self.has_damage && self.ahead.is_empty();
            match (matches, was_kept, self.has_damage) {
                (true, true, _) => self.findings.note_matched_despite_damage(checkpoint),
                (true, false, false) => {}
                (true, false, true) => self.findings.add_notice(format_args!(
                    "apart from what is listed, the first {} are as they were signed",
                    entries(size)
                )),
                (false, true, _) => self.fail(Problem::rewritten(size), None),
                (false, false, false) => self.fail(Problem::root_mismatch(size), None),
                (false, false, true) => self.findings.add_notice(NOT_VOUCHED_FOR),
            }
        }
    }

    fn fail(&mut self, problem: Problem, at: Option<Location>) {
        self.has_damage = true;
        match self.problems.len() {
            ..crate::findings::MAX_LISTED => self.problems.push((problem, at)),
            _ => self.findings.count_unlisted(1),
        }
    }
}

pub(super) fn list_repeated_ids(ids: impl IdSorter, findings: &mut Findings) -> Result<()> {
    let mut last = None;
    ids.into_sorted(|id| {
        if last.replace(id) == Some(id) {
            findings.add_problem(Problem::repeated_id(format_args!("the id {id}")));
        }
    })
}
