//! Checks an export's entries one after another, going on past damage so as to list it all.

use std::mem;
use std::ops::Range;

use audit_core::json::Json;
use audit_core::{AuditEntry, EntryError, Hash};
use audit_intake::input::{DocumentError, ValueText};
use audit_merkle::Checkpoint;
use audit_merkle::tree::Frontier;
use audit_store::{Error, Problem, ProblemKind, Result, Verification};

use super::file::ExportFile;
use super::header::{Header, broken};
use super::order::{Gaps, Ids, MAX_IDS};
use super::proofs::{Listed, Proofs};

const NOT_COMPARED: &str = "the checkpoint that was kept elsewhere was NOT compared, as this \
    export lacks entries that it covers. Verify the export without it, and ask for a consistency \
    proof (`agent-audit prove LOG --from CHECKPOINT`)";

pub(super) struct Checker<'a> {
    file: &'a ExportFile<'a>,
    header: &'a Header,
    claims_whole: bool,
    /// `None` if it does not hold, which is a problem already.
    checkpoint: Option<Checkpoint>,
    /// The checkpoint that was kept elsewhere, until it has been compared.
    kept: Option<Checkpoint>,
    proofs: Option<Proofs<'a>>,
    report: Verification,
    count: u64,
    /// One past the highest sequence so far.
    next: u64,
    /// The hash of the entry before `next`, if that entry was intact.
    last_hash: Option<Hash>,
    /// The entries from the first on, as far as none is absent.
    tree: Frontier,
    gaps: Gaps,
    ids: Ids,
    newer_format: Option<u64>,
    reserialised: bool,
}

impl<'a> Checker<'a> {
    pub fn new(
        file: &'a ExportFile<'a>,
        header: &'a Header,
        checkpoint: Option<Checkpoint>,
        kept: Option<Checkpoint>,
        proofs: Option<Proofs<'a>>,
        report: Verification,
    ) -> Self {
        Self {
            file,
            header,
            claims_whole: header.claims_to_be_whole(),
            checkpoint,
            kept,
            proofs,
            report,
            count: 0,
            next: 0,
            last_hash: None,
            tree: Frontier::new(),
            gaps: Gaps::default(),
            ids: Ids::default(),
            newer_format: None,
            reserialised: false,
        }
    }

    pub fn run(mut self) -> Result<Verification> {
        self.compare_kept_with_tree();
        let fault_in_entries = self.read_entries()?;
        if let Some(fault) = fault_in_entries.as_ref().or(self.header.fault.as_ref()) {
            let within = (self.claims_whole && fault_in_entries.is_some()).then_some(self.next);
            self.report.add_problem(broken(self.file, fault, within));
        } else {
            self.check_end()?;
        }
        self.conclude()
    }

    fn read_entries(&mut self) -> Result<Option<DocumentError>> {
        let file = self.file;
        let Some(mut entries) = file.array("entries")? else { return Ok(None) };
        loop {
            match file.apart_from_io(entries.next_element())? {
                Ok(Some(ValueText { line, text })) => self.entry(text, line)?,
                end => return Ok(end.err()),
            }
        }
    }

    fn entry(&mut self, text: &str, line: u64) -> Result<()> {
        self.count += 1;
        match AuditEntry::from_json(text) {
            Ok(entry) if entry.verify_hash() => {
                self.reserialised |= !is_as_written(&entry, text);
                let (sequence, link) = (entry.sequence(), entry.previous_hash());
                let follows = sequence == self.next && (sequence == 0 || self.last_hash.is_some());
                if follows && link != self.last_hash {
                    self.fail(Problem::broken_chain(sequence), Some(line));
                }
                if sequence >= self.next {
                    self.ids.push(entry.entry_id());
                }
                self.place(sequence, entry.entry_hash(), line)
            }
            // Only the checkpoint can tell a later format from an edit that poses as one.
            Err(EntryError::NewerFormat { version, entry_hash, .. }) => {
                self.newer_format = Some(version);
                self.place(stated_sequence(text).unwrap_or(self.next), entry_hash, line)
            }
            damaged => self.pass_over(text, &damaged.err().unwrap_or(EntryError::Edited), line),
        }
    }

    /// Takes an entry whose hash holds.
    fn place(&mut self, sequence: u64, leaf: Hash, line: u64) -> Result<()> {
        let proof = self.proof_for(sequence)?;
        if self.checkpoint.as_ref().is_some_and(|checkpoint| sequence >= checkpoint.size()) {
            let message =
                format!("entry {sequence} is past the checkpoint: nothing vouches for it");
            self.fail(Problem::new(ProblemKind::UnsignedTail, Some(sequence), message), Some(line));
        } else if sequence < self.next {
            let problem = self.late(sequence);
            self.fail(problem, Some(line));
        } else {
            if self.claims_whole && sequence > self.next {
                self.await_entries(self.next..sequence, line);
            }
            (self.next, self.last_hash) = (sequence.saturating_add(1), Some(leaf));
            if self.tree.size() == sequence {
                self.tree.push(leaf);
                self.compare_kept_with_tree();
            }
            self.check_proof(proof, sequence, leaf, line);
        }
        Ok(())
    }

    fn late(&mut self, sequence: u64) -> Problem {
        let (was_awaited, last) = (self.gaps.fill(sequence), self.next - 1);
        let (kind, what) = match (was_awaited, self.claims_whole) {
            (true, true) => return Problem::misplaced(sequence, self.next),
            (false, whole) if whole || sequence == last => {
                (ProblemKind::Duplicate, "is there more than once".to_owned())
            }
            _ => (ProblemKind::OutOfOrder, format!("is out of order: it comes after entry {last}")),
        };
        Problem::new(kind, Some(sequence), format_args!("entry {sequence} {what}"))
    }

    /// Takes a damaged entry. Its own sequence may be what was changed, so its place names it.
    fn pass_over(&mut self, text: &str, error: &EntryError, line: u64) -> Result<()> {
        let proved = self.proofs.as_ref().and_then(Proofs::next_sequence);
        self.proofs.as_mut().map(Proofs::take).transpose()?;
        let sequence = match self.claims_whole {
            true => self.next,
            false => proved.or_else(|| stated_sequence(text)).unwrap_or(self.next),
        };
        self.fail(Problem::bad_entry(sequence, error), Some(line));
        (self.next, self.last_hash) = (self.next.max(sequence.saturating_add(1)), None);
        Ok(())
    }

    /// Reads on to the proof of `sequence`. Proofs before it show that their entries are due.
    fn proof_for(&mut self, sequence: u64) -> Result<Option<Listed>> {
        while let Some(proofs) = &mut self.proofs {
            match proofs.next_sequence() {
                Some(later) if later > sequence => break,
                Some(earlier) if earlier < sequence => {
                    proofs.take()?.into_iter().for_each(|listed| self.spare_proof(listed));
                }
                _ => return proofs.take(),
            }
        }
        Ok(None)
    }

    fn spare_proof(&mut self, Listed { line, proof }: Listed) {
        match proof.map(|proof| proof.sequence).filter(|sequence| *sequence < u64::MAX) {
            Some(due) if due >= self.next && !self.claims_whole => {
                self.await_entries(due..due + 1, line);
            }
            _ => {
                let message = "a proof is unreadable, repeated or out of order, or has no entry";
                self.fail(Problem::new(ProblemKind::Inconsistent, None, message), Some(line));
            }
        }
    }

    fn check_proof(&mut self, listed: Option<Listed>, sequence: u64, leaf: Hash, line: u64) {
        let (Some(proofs), Some(checkpoint)) = (&self.proofs, &self.checkpoint) else { return };
        let (kind, what, line) = match listed {
            None if proofs.is_broken => return,
            None => (ProblemKind::Inconsistent, "has no proof, so nothing vouches for it", line),
            Some(Listed { line, proof: None }) => {
                (ProblemKind::Unreadable, "has a proof that cannot be read", line)
            }
            Some(Listed { proof: Some(proof), .. }) if proof.ties(leaf, checkpoint) => return,
            Some(_) => (
                ProblemKind::RootMismatch,
                "does not lead to the signed root: it was rewritten, hash and all, or its proof \
                 was changed",
                line,
            ),
        };
        let message = format!("entry {sequence} {what}");
        self.fail(Problem::new(kind, Some(sequence), message), Some(line));
    }

    fn await_entries(&mut self, due: Range<u64>, line: u64) {
        if !self.gaps.open(due.clone(), line) {
            self.fail(Problem::missing(due), Some(line));
        }
    }

    /// Checks what takes the whole file to know.
    fn check_end(&mut self) -> Result<()> {
        while let Some(listed) = self.proofs.as_mut().map(Proofs::take).transpose()?.flatten() {
            self.spare_proof(listed);
        }
        for (gone, line) in mem::take(&mut self.gaps).into_unfilled() {
            self.fail(Problem::missing(gone), Some(line));
        }
        for id in mem::take(&mut self.ids).repeated() {
            let message = format!("more than one entry has the id {id}");
            self.fail(Problem::new(ProblemKind::DuplicateId, None, message), None);
        }
        if let Some(problem) = self.checkpoint.as_ref().and_then(|signed| self.falls_short(signed))
        {
            self.fail(problem, None);
        }
        self.header.check_count(self.file, &mut self.report, self.count);
        Ok(())
    }

    /// A good verdict needs the signed root to be reached: by all entries, or by a proof for each.
    fn falls_short(&self, checkpoint: &Checkpoint) -> Option<Problem> {
        let size = checkpoint.size();
        if self.tree.size() == size {
            (self.tree.root() != checkpoint.root()).then(|| Problem::root_mismatch(size))
        } else if self.claims_whole {
            // Any other reason for a short tree is a gap or a damaged entry, and is listed.
            (self.next < size).then(|| Problem::truncated(self.next..size))
        } else {
            let message = "the export is not the whole log and has no proofs, so nothing vouches \
                           for its entries";
            let unproved = self.proofs.as_ref().is_none_or(|proofs| proofs.is_broken);
            unproved.then(|| Problem::new(ProblemKind::Inconsistent, None, message))
        }
    }

    #[inline]
    fn compare_kept_with_tree(&mut self) {
        if let Some(kept) = self.kept.take_if(|kept| kept.size() == self.tree.size()) {
            self.compare_kept(&kept, self.tree.root());
        }
    }

    fn compare_kept(&mut self, kept: &Checkpoint, root: Hash) {
        if root != kept.root() {
            return self.report.add_problem(Problem::rewritten(kept.size()));
        }
        self.report.add_notice(format_args!(
            "the log begins with the entries of the checkpoint that was kept elsewhere ({}); a \
             rewrite or rollback of later ones would not show",
            kept.size()
        ));
    }

    fn conclude(mut self) -> Result<Verification> {
        let signed = self.checkpoint.as_ref().map(|signed| (signed.size(), signed.root()));
        match (self.kept.take(), signed) {
            (None, _) => {}
            (Some(kept), Some((size, _))) if kept.size() > size => {
                self.report.add_problem(Problem::rolled_back(kept.size(), size));
            }
            (Some(kept), Some((size, root))) if kept.size() == size => {
                self.compare_kept(&kept, root)
            }
            // A good verdict would let a script believe that it had been compared.
            _ if self.report.is_valid() => {
                return Err(Error::new(audit_store::ErrorKind::InvalidInput, NOT_COMPARED));
            }
            _ => self.report.add_notice(NOT_COMPARED),
        }
        let reached = signed == Some((self.tree.size(), self.tree.root()));
        if !reached && (self.proofs.is_none() || signed.is_none()) {
            self.report.add_notice("the signed root was not reached, so no entry is vouched for");
        }
        let signed = signed.filter(|_| self.report.is_valid());
        if let Some((size, _)) = signed {
            if let Some(version) = self.newer_format.or(self.header.newer_format()) {
                return Err(Error::newer_format(version));
            }
            self.note_limits(size);
        } else if let Some(version) = self.header.newer_format() {
            self.report.add_notice(format_args!(
                "the export claims format {version}, which nothing signs; if that is true, check \
                 it with a newer release"
            ));
        }
        self.report.conclude(self.count, signed.map(|(_, root)| root));
        Ok(self.report)
    }

    fn note_limits(&mut self, size: u64) {
        let (count, report) = (self.count, &mut self.report);
        if count < size {
            report.add_notice(format_args!(
                "{count} of {size} entries; omissions cannot be seen: a filtered export proves \
                 these entries, and not that none was left out"
            ));
            report.add_notice("nothing vouches for filter and exported_at");
        } else {
            report.add_notice(
                "every entry that the checkpoint covers is here; nothing vouches for exported_at, \
                 so the log may have been longer by then",
            );
        }
        if self.reserialised {
            report
                .add_notice("the export was re-serialised, with the same values as were recorded");
        }
        if count > MAX_IDS as u64 {
            report.add_notice(format_args!("only the first {MAX_IDS} ids were checked to differ"));
        }
    }

    fn fail(&mut self, problem: Problem, line: Option<u64>) {
        self.report.add_problem(self.file.locate(problem, line));
    }
}

fn is_as_written(entry: &AuditEntry, text: &str) -> bool {
    const HASH_MEMBER_BYTES: usize = ",\"entry_hash\":\"\"".len() + 64;
    let body = entry.body().text();
    text.len() == body.len() + HASH_MEMBER_BYTES && text.starts_with(&body[..body.len() - 1])
}

fn stated_sequence(text: &str) -> Option<u64> {
    Json::parse_stored(text).ok()?.view().get("sequence")?.as_u64()
}
