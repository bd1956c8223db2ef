//! Checks lines one after another, going on past damage so as to list it all.

use audit_core::{EntryError, EntryId, Hash};
use audit_merkle::tree::Frontier;
use audit_merkle::{Checkpoint, EntryKey};

use super::Verification;
use super::ids::Ids;
use super::order::{Arrival, Order};
use crate::notice::entries;
use crate::scan::Line;
use crate::store::Place;
use crate::{Error, ErrorKind, Problem, ProblemKind, Result, Store};

/// A log that is in more pieces than this is not read further.
const MAX_RUNS: usize = 100_000;

pub(super) struct Checker<'a> {
    store: &'a dyn Store,
    secret: Option<&'a EntryKey>,
    pub report: Verification,
    /// How many entries a checkpoint vouches for. `None` if no checkpoint holds.
    covered: Option<u64>,
    /// The checkpoints that the tree has yet to reach, with whether each was kept elsewhere.
    marks: Vec<(Checkpoint, bool)>,
    /// `None` once a leaf is unknown.
    tree: Option<Frontier>,
    order: Order<Spot>,
    last_hash: Option<Hash>,
    ids: Ids,
    pub lines: u64,
    pub end: Place,
    /// A line past the checkpoint that is not JSON, and so is a torn write if it is the last.
    suspect: Option<Line<EntryId>>,
    /// Where the entries start that neither a checkpoint nor a signature vouches for.
    first_unvouched: Option<Spot>,
    newer_format: Option<u64>,
    /// The first segment that is not named for its first entry, and that entry.
    misnamed: Option<(u64, u64)>,
    /// Whether any problem could be one that a writer's own recovery does not explain.
    pub covered_damage: bool,
}

#[derive(Clone, Copy)]
struct Spot(u64, Option<u64>);

impl<'a> Checker<'a> {
    pub fn new(store: &'a dyn Store, secret: Option<&'a EntryKey>, report: Verification) -> Self {
        Self {
            store,
            secret,
            covered_damage: !report.is_valid(),
            report,
            covered: None,
            marks: Vec::new(),
            tree: Some(Frontier::new()),
            order: Order::new(),
            last_hash: None,
            ids: Ids::new(),
            lines: 0,
            end: Place::default(),
            suspect: None,
            first_unvouched: None,
            newer_format: None,
            misnamed: None,
        }
    }

    /// Adds a checkpoint that covers at least the entries seen so far.
    pub fn expect(&mut self, checkpoint: Checkpoint, kept_elsewhere: bool) {
        self.covered = self.covered.max(Some(checkpoint.size()));
        self.marks.push((checkpoint, kept_elsewhere));
        self.report.is_sound_where_covered = false;
        (self.suspect, self.first_unvouched) = (None, None);
        self.check_marks();
    }

    pub fn covered(&self) -> u64 {
        self.covered.unwrap_or(0)
    }

    /// Whether all that stands between this log and a good verdict is a later checkpoint.
    pub fn awaits_checkpoint(&self) -> bool {
        self.first_unvouched.is_some() && self.report.is_valid() && self.tree.is_some()
    }

    pub fn is_hopeless(&self) -> bool {
        self.order.runs() > MAX_RUNS
    }

    #[inline]
    pub fn line(&mut self, line: Line<EntryId>) -> Result<()> {
        if let Some(suspect) = self.suspect.take() {
            self.check(&suspect)?;
        }
        if line.could_be_torn() && self.order.expected() >= self.covered() {
            self.suspect = Some(line);
            return Ok(());
        }
        self.check(&line)
    }

    fn check(&mut self, line: &Line<EntryId>) -> Result<()> {
        let (expected, spot) = (self.order.expected(), Spot(line.place.part, line.number));
        let starts_part = self.lines == 0 || line.place.part != self.end.part;
        if starts_part && line.place.part != expected {
            self.misnamed.get_or_insert((line.place.part, expected));
        }
        (self.lines, self.end) = (self.lines + 1, line.end);
        let (sequence, link, leaf, signature) = match line.content.as_ref().map_err(Box::as_ref) {
            Ok(e) => (e.sequence, Some(e.previous_hash), e.entry_hash, Some(e.signature)),
            Err(&EntryError::NewerFormat { version, entry_hash, signature, .. }) => {
                self.newer_format = Some(version);
                (expected, None, entry_hash, signature)
            }
            Err(error) => {
                self.order.note_unread();
                let problem = match line.has_zeros && self.report.is_sound_where_covered {
                    true => Problem::zeroed(expected).advising(format_args!(
                        "`agent-audit repair {}` sets it and all after it aside",
                        self.store.location()
                    )),
                    false => Problem::bad_entry(expected, error),
                };
                self.fail(problem, Some(spot));
                return Ok(());
            }
        };
        match self.order.note(sequence, || spot) {
            Arrival::Onward { skipped: 0 } if link.is_some_and(|link| link != self.last_hash) => {
                self.fail(Problem::broken_chain(sequence), Some(spot));
            }
            Arrival::Onward { skipped: 0 } => {}
            // The chain holds the hash of one lost entry, so the others can still be vouched for.
            Arrival::Onward { skipped: 1 } => {
                self.covered_damage |= sequence <= self.covered();
                self.grow(link.flatten());
            }
            Arrival::Onward { .. } => self.tree = None,
            Arrival::Late => {
                self.tree = None;
                self.fail(Problem::misplaced(sequence, expected), Some(spot));
            }
            Arrival::Again => {
                let message = format!("entry {sequence} is there more than once");
                self.fail(
                    Problem::new(ProblemKind::Duplicate, Some(sequence), message),
                    Some(spot),
                );
                return Ok(());
            }
        }
        self.last_hash = Some(leaf);
        self.grow(Some(leaf));
        if self.covered.is_some_and(|covered| sequence >= covered) {
            match self.secret.map(|key| signature.is_some_and(|mac| key.verify(leaf, mac))) {
                Some(true) => {}
                Some(false) => self.fail(Problem::forged(sequence), Some(spot)),
                None => drop(self.first_unvouched.get_or_insert(spot)),
            }
        }
        line.content
            .as_ref()
            .map_or(Ok(()), |parsed| self.ids.push(parsed.digest))
            .map_err(no_scratch)
    }

    #[inline]
    fn grow(&mut self, leaf: Option<Hash>) {
        match (&mut self.tree, leaf) {
            (Some(tree), Some(leaf)) => tree.push(leaf),
            _ => self.tree = None,
        }
        self.check_marks();
    }

    #[inline]
    fn check_marks(&mut self) {
        while let Some(tree) = &self.tree
            && let Some(at) = self.marks.iter().position(|(mark, _)| mark.size() == tree.size())
        {
            let ((mark, kept_elsewhere), was_valid) =
                (self.marks.remove(at), self.report.is_valid());
            let (covered, holds) = (entries(mark.size()), tree.root() == mark.root());
            self.report.is_sound_where_covered =
                holds && was_valid && !self.covered_damage && self.marks.is_empty();
            match (holds, kept_elsewhere, was_valid) {
                (true, true, _) => self.report.add_notice(format_args!(
                    "the log begins with the {covered} of the checkpoint that was kept elsewhere; \
                     a rewrite or rollback of later ones would not show"
                )),
                (true, false, true) => {}
                (true, false, false) => self.report.add_notice(format_args!(
                    "apart from what is listed, the first {covered} are as they were signed"
                )),
                (false, true, _) => self.fail(Problem::rewritten(mark.size()), None),
                (false, false, true) => self.fail(Problem::root_mismatch(mark.size()), None),
                (false, false, false) => self.report.add_notice(NOT_VOUCHED_FOR),
            }
        }
    }

    fn fail(&mut self, problem: Problem, spot: Option<Spot>) {
        self.covered_damage |= problem.sequence().is_none_or(|sequence| sequence < self.covered());
        self.report.add_problem(match spot {
            Some(Spot(part, line)) => problem.at(&self.store.part_name(part), line),
            None => problem,
        });
    }

    pub fn finish(mut self) -> Result<(Verification, bool)> {
        let is_hopeless = self.is_hopeless();
        let (gaps, size) = std::mem::replace(&mut self.order, Order::new()).finish();
        if is_hopeless {
            self.report.add_notice("the entries are in too much disorder to read them all");
        } else {
            gaps.into_iter().for_each(|(gone, spot)| self.fail(Problem::missing(gone), spot));
            self.check_end(size);
        }
        let report = &mut self.report;
        let repeated = |id| {
            let message = format!("more than one entry has the id {id}");
            report.is_sound_where_covered = false;
            report.add_problem(Problem::new(ProblemKind::DuplicateId, None, message));
        };
        self.ids.finish(repeated).map_err(no_scratch)?;
        if let Some(version) = self.newer_format.filter(|_| report.is_valid()) {
            return Err(Error::newer_format(version));
        }
        report
            .conclude(self.lines, self.tree.filter(|_| report.is_valid()).map(|tree| tree.root()));
        Ok((self.report, self.covered_damage))
    }

    fn check_end(&mut self, size: u64) {
        let (log, last) = (self.store.location(), Some(Spot(self.end.part, None)));
        for (mark, kept_elsewhere) in std::mem::take(&mut self.marks) {
            match (size < mark.size(), kept_elsewhere) {
                (true, true) => self.fail(Problem::rolled_back(mark.size(), size), None),
                (true, false) => self.fail(Problem::truncated(size..mark.size()), last),
                (false, true) => {}
                (false, false) => self.report.add_notice(NOT_VOUCHED_FOR),
            }
        }
        if let Some(line) = &self.suspect {
            let what = "the log ends in an unfinished line that no checkpoint covers; it is no \
                        entry, and is either being written or will be set aside by the next writer";
            self.report.add_notice(
                line.locate(self.store, Problem::new(ProblemKind::Unreadable, None, what)),
            );
        }
        let names_count = self.report.is_valid() && self.store.folder().is_some();
        if let Some((part, first)) = self.misnamed.filter(|_| names_count) {
            let (name, right) = (self.store.part_name(part), self.store.part_name(first));
            self.report.add_notice(format_args!(
                "{name} begins with entry {first}; that changes no value, but a writer may refuse \
                 the log until the file is renamed to {right}"
            ));
        }
        let uncovered = entries(size.saturating_sub(self.covered()));
        if let Some(spot) = self.first_unvouched {
            let message = format!(
                "nothing vouches for the {uncovered} past the checkpoint: a writer stopped before \
                 signing, this is a copy of a log that was being written, or someone else added to \
                 it. With the secret key, `agent-audit checkpoint {log}` signs what is genuine"
            );
            self.fail(Problem::new(ProblemKind::UnsignedTail, self.covered, message), Some(spot));
        } else if self.report.is_valid() && size > self.covered() {
            self.report.add_notice(format_args!(
                "no checkpoint covers the last {uncovered} yet; the secret key was used to check \
                 each one's signature"
            ));
        }
    }
}

const NOT_VOUCHED_FOR: &str = "because of this damage the signed root cannot be reached, so \
                               nothing vouches for the other entries either";

fn no_scratch(error: std::io::Error) -> Error {
    Error::caused_by(ErrorKind::Io, "cannot use a temporary file to check that ids differ", error)
}
