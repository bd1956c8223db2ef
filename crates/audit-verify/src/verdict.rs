//! The verdict, which is valid only while it has the values that show it.

use audit_core::Hash;

use crate::export::check::ValidExport;
use crate::kernel::log::ValidLog;
use crate::{Findings, Problem, ProblemKind};

/// The verdict on a log or a file, with what it rests on and what it cannot show.
///
/// It serialises with the members `valid`, `entries`, `root`, `problems`, `problem_count`,
/// `notices`, `verifier_key`, `key_source` and `checkpoint`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verification {
    /// `None` exactly when there is a problem.
    evidence: Option<Evidence>,
    pub(crate) findings: Findings,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Evidence {
    Log(ValidLog),
    Export(ValidExport),
    Unsigned(Confirmed),
}

/// What was shown of a file that has no checkpoint, such as the Agent Governance Toolkit's.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Confirmed {
    /// How many of its entries were found to match their hashes and to be in their places.
    pub entries: u64,
    /// The root that it states, if they were found to lead to it.
    pub root: Option<Hash>,
}

impl Verification {
    pub(crate) fn valid(evidence: Evidence, mut findings: Findings) -> Self {
        findings.entries = match &evidence {
            Evidence::Log(log) => log.chain.size(),
            Evidence::Export(export) => export.entries,
            Evidence::Unsigned(file) => file.entries,
        };
        Self::new(Some(evidence), findings)
    }

    /// A failed verdict. `problem` is listed if `findings` has no other.
    pub fn invalid(mut findings: Findings, problem: Problem) -> Self {
        if findings.problem_count() == 0 {
            findings.add_problem(problem);
        }
        Self::new(None, findings)
    }

    /// For `audit-toolkit`, which hashes that format itself. The verdict names no key, and is valid
    /// only if the file was read to its end and each of its entries was `confirmed`.
    #[doc(hidden)]
    pub fn of_unsigned(confirmed: Option<Confirmed>, findings: Findings) -> Self {
        let unchecked = Problem::new(ProblemKind::Unreadable, None, "not every entry was checked");
        match confirmed.filter(|confirmed| confirmed.entries == findings.entries) {
            Some(confirmed) => Self::valid(Evidence::Unsigned(confirmed), findings),
            None => Self::invalid(findings, unchecked),
        }
    }

    /// Adds what a further check found. Any problem makes the verdict invalid, for good.
    #[must_use]
    pub fn with_problems(mut self, problems: impl IntoIterator<Item = Problem>) -> Self {
        problems.into_iter().for_each(|problem| self.findings.add_problem(problem));
        Self::new(self.evidence, self.findings)
    }

    fn new(evidence: Option<Evidence>, findings: Findings) -> Self {
        Self { evidence: evidence.filter(|_| findings.problem_count() == 0), findings }
    }

    /// Whether the evidence is valid.
    pub fn is_valid(&self) -> bool {
        self.evidence.is_some()
    }

    /// The root of the tree that vouches for the entries. A failed verdict has none.
    pub fn root(&self) -> Option<Hash> {
        match self.evidence.as_ref()? {
            Evidence::Log(log) => Some(log.chain.root()),
            Evidence::Export(export) => Some(export.signed.root()),
            Evidence::Unsigned(file) => file.root,
        }
    }
}
