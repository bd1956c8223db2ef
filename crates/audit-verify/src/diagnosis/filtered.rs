//! Lists the damage in a filtered export, each of whose entries needs a proof.

use std::collections::BTreeMap;
use std::io::Read;

use audit_intake::input::ValueText;
use audit_merkle::Checkpoint;
use audit_merkle::tree::Frontier;

use super::chain::list_repeated_ids;
use crate::export::check::NOT_COMPARED;
use crate::export::file::Array;
use crate::export::header::Header;
use crate::export::proof::{EntryProof, stated_sequence};
use crate::kernel::{Body, IdSorter, Leaf};
use crate::{Export, Findings, Problem, ProblemKind, Result};

/// Bounds the memory spent on entries that may yet come.
const MAX_AWAITED: usize = 100_000;

/// Fails where the file breaks.
pub(super) fn list<E: Export + ?Sized>(
    file: &E,
    header: &Header,
    signed: Option<&Checkpoint>,
    kept: Option<&Checkpoint>,
    findings: &mut Findings,
) -> Result<()> {
    let mut entries = Array::open(file, "entries")?;
    // Proofs in a file that breaks may lie past the break.
    let has_proofs = header.line("proofs").is_some() && header.fault.is_none();
    let mut diagnosis = Filtered {
        name: file.name(),
        findings,
        signed,
        proofs: has_proofs.then(|| Array::open(file, "proofs")).transpose()?,
        proof: None,
        awaited: BTreeMap::new(),
        last: None,
        prefix: Frontier::new(),
        prefix_limit: kept.map_or(0, Checkpoint::size),
        ids: E::Sorter::default(),
    };
    diagnosis.take_proof()?;
    while entries.next(None, |element| diagnosis.entry(element))?.transpose()?.is_some() {}
    diagnosis.pass_proofs_before(u64::MAX)?;
    while let Some((line, _)) = diagnosis.take_proof()? {
        diagnosis.fail(Problem::inconsistent("a proof is unreadable or has no entry"), line);
    }

    let Filtered { findings, awaited, prefix, ids, .. } = diagnosis;
    for (sequence, line) in awaited {
        findings.add_problem(Problem::missing(sequence..sequence + 1).at(file.name(), Some(line)));
    }
    list_repeated_ids(ids, findings)?;
    if !has_proofs && header.fault.is_none() {
        let message =
            "the export is not the whole log and has no proofs, so nothing vouches for its entries";
        findings.add_problem(Problem::inconsistent(message).at(file.name(), None));
    }
    if let Some((kept, signed)) = kept.zip(signed) {
        let roots = [(signed.size(), signed.root()), (prefix.size(), prefix.root())];
        match roots.into_iter().find(|(size, _)| *size == kept.size()) {
            Some((_, root)) if root == kept.root() => findings.note_matched_despite_damage(kept),
            Some((size, _)) => findings.add_problem(Problem::rewritten(size)),
            None => findings.add_notice(NOT_COMPARED),
        }
    }
    Ok(())
}

struct Filtered<'a, R, S> {
    name: &'a str,
    findings: &'a mut Findings,
    signed: Option<&'a Checkpoint>,
    proofs: Option<Array<'a, R>>,
    /// The line of the next proof, and the proof if it can be read.
    proof: Option<(u64, Option<EntryProof>)>,
    /// The entries whose proofs have come and gone, each with the proof's line.
    awaited: BTreeMap<u64, u64>,
    /// The entry with the highest sequence so far.
    last: Option<(u64, Leaf)>,
    /// The entries from the first on, as far as none is left out, up to `prefix_limit`.
    prefix: Frontier,
    prefix_limit: u64,
    ids: S,
}

impl<R: Read, S: IdSorter> Filtered<'_, R, S> {
    fn entry(&mut self, ValueText { line, text }: ValueText<'_>) -> Result<()> {
        self.findings.entries += 1;
        let next = self.last.map_or(0, |(last, _)| last.saturating_add(1));
        let (leaf, sequence) = match Leaf::of_json(text) {
            Ok((leaf, Some(entry))) => (leaf, entry.sequence()),
            Ok((leaf, None)) => (leaf, stated_sequence(text).unwrap_or(next)),
            Err(error) => {
                // Its own sequence may be what was changed, so its proof names it.
                let proved = self.take_proof()?.and_then(|(_, proof)| Some(proof?.sequence));
                let sequence = proved.or_else(|| stated_sequence(text)).unwrap_or(next);
                self.fail(Problem::bad_entry(sequence, &error), line);
                return Ok(());
            }
        };
        let about = |kind, what: &str| {
            Problem::new(kind, Some(sequence), format_args!("entry {sequence} {what}"))
        };
        let misplaced = match self.last {
            _ if self.signed.is_some_and(|signed| sequence >= signed.size()) => {
                Some(Problem::past_checkpoint(sequence))
            }
            Some((last, _)) if sequence == last => Some(Problem::repeated(sequence)),
            Some((last, _)) if sequence < last => Some(Problem::misplaced(sequence, next)),
            _ => None,
        };
        if let Some(problem) = misplaced {
            self.awaited.remove(&sequence);
            self.fail(problem, line);
            return Ok(());
        }
        if let Body::Known { previous_hash, id, .. } = leaf.body {
            if sequence == next && previous_hash != self.last.map(|(_, last)| last.hash) {
                self.fail(Problem::broken_chain(sequence), line);
            }
            self.ids.add(id)?;
        }
        self.last = Some((sequence, leaf));
        if sequence == self.prefix.size() && sequence < self.prefix_limit {
            self.prefix.push(leaf.hash);
        }

        self.pass_proofs_before(sequence)?;
        let is_later = matches!(&self.proof, Some((_, Some(proof))) if proof.sequence > sequence);
        let proof = if is_later { None } else { self.take_proof()? };
        let Some(signed) = self.signed.filter(|_| self.proofs.is_some()) else { return Ok(()) };
        match proof {
            None => self.fail(
                about(ProblemKind::Inconsistent, "has no proof, so nothing vouches for it"),
                line,
            ),
            Some((line, None)) => {
                self.fail(about(ProblemKind::Unreadable, "has a proof that cannot be read"), line)
            }
            Some((_, Some(proof))) if proof.proves(sequence, leaf.hash, signed) => {}
            Some(_) => {
                let what = "does not lead to the signed root: it was rewritten, hash and all, or its proof was changed";
                self.fail(about(ProblemKind::RootMismatch, what), line);
            }
        }
        Ok(())
    }

    /// Proofs of earlier entries show that those entries are due.
    fn pass_proofs_before(&mut self, sequence: u64) -> Result<()> {
        while let Some((line, Some(EntryProof { sequence: due, .. }))) = self.proof
            && due < sequence
        {
            let is_new =
                self.last.is_none_or(|(last, _)| due != last) && self.awaited.len() < MAX_AWAITED;
            if !is_new || self.awaited.insert(due, line).is_some() {
                self.fail(Problem::inconsistent("a proof is repeated or has no entry"), line);
            }
            self.take_proof()?;
        }
        Ok(())
    }

    fn take_proof(&mut self) -> Result<Option<(u64, Option<EntryProof>)>> {
        let Some(proofs) = &mut self.proofs else { return Ok(None) };
        let next = proofs.next(None, |element| (element.line, EntryProof::parse(element.text)))?;
        Ok(std::mem::replace(&mut self.proof, next))
    }

    fn fail(&mut self, problem: Problem, line: u64) {
        self.findings.add_problem(problem.at(self.name, Some(line)));
    }
}
