//! What captures, exports and proofs share: entries that carry only the toolkit's `entry_hash`.

use std::fmt::Display;

use audit_core::python::Printed;
use audit_core::{Field, Hash, Printable};
use audit_sinks::{SignedAuditEntry, UnsignedReader};
use audit_verify::{Confirmed, Findings, Problem, ProblemKind, Verification};

/// The fields that its `entry_hash` leaves out.
pub(crate) fn unhashed_fields() -> impl Iterator<Item = &'static str> {
    let is_hashed = |field: &&Field| field.is_always_present() || **field == Field::Resource;
    Field::ALL.iter().filter(move |field| !is_hashed(field)).map(|field| field.name())
}

/// What an entry says that it follows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Previous {
    Nothing,
    /// `None` if the text is no hash.
    Entry(Option<Hash>),
}

/// Reads entries one after another, and counts those that are confirmed.
pub(crate) struct Entries {
    pub findings: Findings,
    pub count: u64,
    /// How many matched their hashes and were found to be in their places.
    confirmed: u64,
    last_matches_hash: bool,
    name: String,
    printed: Printed,
    reader: UnsignedReader,
    with_unknown_members: u64,
    /// The position and line of the entry last read.
    place: (u64, u64),
}

impl Entries {
    pub fn new(name: String, printed: Printed, what: &str) -> Self {
        let (mut findings, reader) = (Findings::default(), UnsignedReader::default());
        findings.add_notice(format_args!("this was checked as {what}"));
        Self {
            findings,
            count: 0,
            confirmed: 0,
            last_matches_hash: false,
            name,
            printed,
            reader,
            with_unknown_members: 0,
            place: (0, 1),
        }
    }

    /// Checks an entry's own hash. Returns its link, and its hash unless that cannot be read.
    pub fn read(&mut self, text: &[u8], line: u64) -> Option<(Previous, Option<Hash>)> {
        self.place = (self.count, line);
        // Guessing is slow, and cannot save a file that has failed so often.
        let is_lost = self.findings.problem_count() >= Verification::MOST_LISTED as u64;
        let read =
            self.reader.read(text, line, if is_lost { Printed::ByJson } else { self.printed });
        self.last_matches_hash = matches!(read, Ok(true));
        match read {
            Ok(true) => {}
            Ok(false) => {
                let doubt = match self.last().python_form("data").matches("null").count() {
                    7.. if self.printed == Printed::ByPydantic => {
                        ", unless several of its nulls were NaN or infinite: the sink prints those \
                         alike, and not every choice can be tried"
                    }
                    _ => "",
                };
                let what = format!("was edited: it does not match its entry_hash{doubt}");
                self.fault(ProblemKind::Edited, &what);
            }
            Err(why) => {
                self.problem(ProblemKind::Unreadable, format!("an entry is unreadable: {why}"));
                return None;
            }
        }
        let entry = self.reader.entry();
        self.count += 1;
        self.with_unknown_members += u64::from(entry.has_unknown_member());
        let previous = match entry.python_form("previous_hash") {
            "\"\"" => Previous::Nothing,
            _ => Previous::Entry(entry.previous_hash()),
        };
        Some((previous, entry.entry_hash()))
    }

    pub fn last(&self) -> &SignedAuditEntry {
        self.reader.entry()
    }

    /// The entry last read was found to be in its place.
    pub fn confirm_place(&mut self) {
        self.confirmed += u64::from(std::mem::take(&mut self.last_matches_hash));
    }

    pub fn are_all_confirmed(&self) -> bool {
        self.confirmed == self.count && self.findings.problem_count() == 0
    }

    /// Reports something about the entry last read.
    pub fn fault(&mut self, kind: ProblemKind, what: &str) {
        let message = format!("entry {} {what}", Printable::excerpt(&self.last().entry_id()));
        self.problem(kind, message);
    }

    pub fn out_of_place(&mut self) {
        let what = "is out of place: entries before it were removed, added or moved";
        self.fault(ProblemKind::BrokenChain, what);
    }

    fn problem(&mut self, kind: ProblemKind, message: impl Display) {
        let (position, line) = self.place;
        let problem = Problem::new(kind, Some(position), message).at(&self.name, Some(line));
        self.findings.add_problem(problem);
    }

    /// Reports something about the whole file.
    pub fn flaw(&mut self, kind: ProblemKind, message: impl Display, line: Option<u64>) {
        self.findings.add_problem(Problem::new(kind, None, message).at(&self.name, line));
    }

    /// `is_whole` is whether the file was read to its end, and what it states of itself is true.
    pub fn finish(mut self, is_whole: bool, root: Option<Hash>) -> Verification {
        let fields = Vec::from_iter(unhashed_fields()).join(", ");
        self.findings.add_notice(format_args!("no hash covers these fields: {fields}"));
        if let count @ 1.. = self.with_unknown_members {
            self.findings.add_notice(audit_sinks::FileNotice::UnknownMembers(count));
        }
        self.findings.add_notice(
            "this format has no signatures, so an edit with recomputed hashes would not show",
        );
        self.findings.entries = self.count;
        let confirmed = is_whole.then_some(Confirmed { entries: self.confirmed, root });
        Verification::of_unsigned(confirmed, self.findings)
    }
}
