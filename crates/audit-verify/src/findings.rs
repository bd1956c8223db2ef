use audit_core::Printable;
use audit_merkle::{Checkpoint, UnverifiedCheckpoint, VerifierKey};
use serde::Serialize;

use crate::{Error, ErrorKind, Problem, Remedy, entries};

pub(crate) const MAX_LISTED: usize = 100;

/// Why a key was believed. It serialises as its name in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum KeySource {
    /// The caller named it.
    Pinned,
    /// It is the public half of the secret at hand.
    Secret,
    /// It was only found in the log, where a forger could have put their own.
    Log,
}

impl KeySource {
    pub(crate) fn why_not_signed(self) -> &'static str {
        match self {
            Self::Pinned => "this is another log, or it was replaced and signed anew",
            Self::Secret => "the secret key is another log's, or this one was replaced",
            Self::Log => "the checkpoint or verifier.key was replaced",
        }
    }
}

/// The problems and notices that go with a verdict. Having no problem makes nothing valid.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Findings {
    /// How many entries were read.
    pub entries: u64,
    problems: Vec<Problem>,
    unlisted: u64,
    /// The last says how many problems are unlisted, if any are.
    notices: Vec<String>,
    pub(crate) key: Option<(VerifierKey, KeySource)>,
    pub(crate) checkpoint: Option<String>,
    pub(crate) remedy: Option<Remedy>,
}

impl Findings {
    /// Lists a problem, or past the first hundred counts it.
    pub fn add_problem(&mut self, problem: Problem) {
        match self.problems.len() {
            ..MAX_LISTED => self.problems.push(problem),
            _ => self.count_unlisted(1),
        }
    }

    /// Counts problems that another check found and did not list.
    pub fn count_unlisted(&mut self, problems: u64) {
        self.notices.truncate(self.ordinary_notices());
        self.unlisted += problems;
        if self.unlisted > 0 {
            self.notices
                .push(format!("{} more problems are counted and not listed", self.unlisted));
        }
    }

    /// Adds something that an auditor should know, and that is no failure.
    pub fn add_notice(&mut self, notice: impl ToString) {
        self.notices.insert(self.ordinary_notices(), notice.to_string());
    }

    /// How many problems there are, listed or not.
    pub fn problem_count(&self) -> u64 {
        self.problems.len() as u64 + self.unlisted
    }

    pub(crate) fn problems(&self) -> &[Problem] {
        &self.problems
    }

    pub(crate) fn notices(&self) -> &[String] {
        &self.notices
    }

    pub(crate) fn note_unless_kept(&mut self, kept: Option<&UnverifiedCheckpoint>) {
        if kept.is_none() {
            self.add_notice(
                "no checkpoint kept elsewhere was given, so a rewrite by the holder of the key, \
                 an older copy put back, or entries removed past the last checkpoint would not show",
            );
        }
    }

    /// For a valid verdict, which repeats the root so that an auditor can compare it with theirs.
    pub(crate) fn note_matched(&mut self, kept: &Checkpoint) {
        self.add_notice(format_args!(
            "the log begins with the {} of the checkpoint that was kept elsewhere (root {}); a \
             rewrite or rollback of later ones would not show",
            entries(kept.size()),
            kept.root()
        ));
    }

    pub(crate) fn note_matched_despite_damage(&mut self, kept: &Checkpoint) {
        self.add_notice(format_args!(
            "apart from what is listed, the log begins with the {} of the checkpoint that was kept \
             elsewhere",
            entries(kept.size())
        ));
    }

    fn ordinary_notices(&self) -> usize {
        self.notices.len() - usize::from(self.unlisted > 0)
    }
}

/// The notice on things that were found in `whole` and are no part of it, if there are any.
pub fn unchecked_notice(whole: &str, names: &[String]) -> Option<String> {
    let (first, others) = names.split_first()?;
    let more = Some(others.len()).filter(|count| *count > 0).map(|n| format!(" and {n} more"));
    let (first, more) = (Printable::excerpt(first), more.unwrap_or_default());
    Some(format!("not part of {whole}, and not checked: {first}{more}"))
}

impl From<Findings> for Error {
    fn from(findings: Findings) -> Self {
        let summary = match findings.problem_count() {
            1 => "The evidence is invalid".to_owned(),
            count => format!("That is the first of {count} problems"),
        };
        let error = match findings.problems.into_iter().next() {
            Some(first) => Error::from(first).adding(summary),
            None => Error::new(ErrorKind::Damaged, "the evidence is invalid"),
        };
        findings.remedy.into_iter().fold(error, Error::with_remedy)
    }
}
