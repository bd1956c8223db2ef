//! Counts the lines of a file that were verified, and lists what is wrong with the others.

use audit_core::Printable;

use super::codec::Findings;
use super::entry::Malformed;
use super::members::Member;
use super::{FileNotice, FileProblem, FileProblemKind, FileReport, SignedAuditEntry};

const MAX_LISTED_PROBLEMS: usize = 100;

#[derive(Default)]
pub(super) struct Tally {
    pub line: u64,
    pub blank: u64,
    pub torn_line: Option<u64>,
    /// The lines whose hash, link and, with a secret, signature were all found right.
    verified: u64,
    pub entries: u64,
    /// Unknown after a line that could not be read.
    expected_link: Option<String>,
    problems: Problems,
    /// Kept apart until the end shows whether the secret is the right one.
    bad_signatures: Problems,
    secret_is_confirmed: bool,
    unsealed: u64,
    with_unknown_members: u64,
}

impl Tally {
    pub fn new() -> Self {
        Self { expected_link: Some(String::new()), ..Self::default() }
    }

    /// Every line so far is accounted for. The list of problems has no say in this.
    pub fn is_valid(&self) -> bool {
        self.verified + self.blank + u64::from(self.torn_line.is_some()) == self.line
    }

    pub fn entry(&mut self, entry: &SignedAuditEntry, findings: Findings) {
        let place = (self.line, self.entries);
        let name = || format!("entry {}", Printable::excerpt(&entry.entry_id()));
        let link = entry.values.inside(Member::PreviousHash);
        let is_linked = self.expected_link.as_deref().map(|expected| Some(expected) == link);
        self.verified += u64::from(findings.is_verified && is_linked == Some(true));
        if let Some(edit) = findings.edit {
            let message = || format!("{} was edited: {edit}", name());
            self.problems.add(place, FileProblemKind::Edited, message);
        } else if is_linked == Some(false) {
            self.problems.add(place, FileProblemKind::BrokenChain, || {
                let hint = match link {
                    Some("") => "; it starts a chain, so if files were joined, check each alone",
                    _ => "",
                };
                format!(
                    "{} is out of place: lines before it were removed, added or moved{hint}",
                    name()
                )
            });
        }
        if findings.bad_signature {
            self.bad_signatures.add(place, FileProblemKind::BadSignature, || {
                format!("{} was not signed with the secret that fits the rest of the file", name())
            });
        }
        let expected = self.expected_link.get_or_insert_default();
        expected.clear();
        expected.push_str(entry.values.inside(Member::ContentHash).unwrap_or_default());
        self.entries += 1;
        self.secret_is_confirmed |= findings.confirms_secret;
        self.unsealed += u64::from(!entry.is_sealed());
        self.with_unknown_members += u64::from(entry.has_unknown_member);
    }

    pub fn malformed(&mut self, error: &Malformed) {
        let place = (self.line, self.entries);
        self.expected_link = None;
        self.problems.add(place, FileProblemKind::Malformed, || {
            format!("expected a JSON object as FileAuditSink writes them, but {error}")
        });
    }

    pub fn finish(mut self, has_secret: bool) -> FileReport {
        if !self.secret_is_confirmed
            && let Some(place) = self.bad_signatures.listed.first().map(|p| (p.line, p.position))
        {
            self.bad_signatures = Problems::default();
            self.bad_signatures.add(place, FileProblemKind::WrongSecret, || {
                "the secret fits no signature in the file: it is the wrong secret, unless someone \
                 without it rewrote every line"
                    .to_owned()
            });
        }
        let is_valid = self.is_valid();
        if !is_valid && self.problems.count + self.bad_signatures.count == 0 {
            let message = || "not every line up to this one could be verified".to_owned();
            self.problems.add((self.line, self.entries), FileProblemKind::Malformed, message);
        }
        let mut problems = self.problems.listed;
        problems.append(&mut self.bad_signatures.listed);
        problems.sort_by_key(FileProblem::line);
        problems.truncate(MAX_LISTED_PROBLEMS);
        let any = |count: u64| (count > 0).then_some(count);
        let notices = [
            self.torn_line.map(FileNotice::TornLine),
            (!has_secret).then_some(FileNotice::SignaturesNotChecked),
            any(self.unsealed).map(FileNotice::UnsealedLines),
            any(self.with_unknown_members).map(FileNotice::UnknownMembers),
            Some(FileNotice::EndNotProven),
        ];
        FileReport {
            is_valid,
            entries: self.entries,
            last_hash: self.expected_link.filter(|_| is_valid).and_then(|hash| hash.parse().ok()),
            problems,
            problem_count: self.problems.count + self.bad_signatures.count,
            notices: notices.into_iter().flatten().collect(),
        }
    }
}

#[derive(Default)]
struct Problems {
    listed: Vec<FileProblem>,
    count: u64,
}

impl Problems {
    fn add(
        &mut self,
        (line, position): (u64, u64),
        kind: FileProblemKind,
        message: impl FnOnce() -> String,
    ) {
        self.count += 1;
        if self.listed.len() < MAX_LISTED_PROBLEMS {
            self.listed.push(FileProblem { line, position, kind, message: message() });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_that_nothing_complained_of_is_not_thereby_valid() {
        let after = |findings| {
            let mut tally = Tally { line: 1, ..Tally::new() };
            tally.entry(&SignedAuditEntry::default(), findings);
            let report = tally.finish(true);
            (report.is_valid(), report.problem_count())
        };
        assert_eq!(after(Findings { is_verified: true, ..Findings::default() }), (true, 0));
        assert_eq!(after(Findings::default()), (false, 1));
        assert!(!Tally { line: 1, ..Tally::new() }.finish(true).is_valid());
    }
}
