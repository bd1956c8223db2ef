//! The verdict, which is valid only while it has the values that show it.

use audit_core::Hash;
use audit_merkle::VerifierKey;
use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::export::check::ValidExport;
use crate::findings::MAX_LISTED;
use crate::kernel::log::ValidLog;
use crate::{Error, Findings, KeySource, Problem, ProblemKind, Remedy, Result};

/// The verdict on a log or a file, with what it rests on and what it cannot show.
///
/// It serialises with the members `valid`, `entries`, `root`, `problems`, `problem_count`,
/// `notices`, `verifier_key`, `key_source` and `checkpoint`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verification {
    /// `None` exactly when there is a problem.
    evidence: Option<Evidence>,
    findings: Findings,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Evidence {
    Log(ValidLog),
    Export(ValidExport),
    Unsigned(Confirmed),
}

/// What was shown of a file that has no checkpoint, such as the Agent Governance Toolkit's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Confirmed {
    /// How many of its entries were found to match their hashes and to be in their places.
    pub entries: u64,
    /// The root that it states, if they were found to lead to it.
    pub root: Option<Hash>,
}

impl Verification {
    /// How many problems are listed. The rest are counted.
    pub const MOST_LISTED: usize = MAX_LISTED;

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

    /// The failed verdict that an error of the kind `Damaged` stands for. Any other is returned.
    pub fn of_damage(error: Error) -> Result<Self> {
        let mut findings = Findings::default();
        findings.remedy = error.remedy().cloned();
        Ok(Self::invalid(findings, error.into_problem()?))
    }

    /// The verdict on a file that has no checkpoint, and so names no key. It is valid only if the
    /// file was read to its end, and each of its [`Findings::entries`] was `confirmed`.
    pub fn of_unsigned(confirmed: Option<Confirmed>, mut findings: Findings) -> Self {
        (findings.key, findings.checkpoint) = (None, None);
        match confirmed.filter(|confirmed| confirmed.entries == findings.entries) {
            Some(confirmed) => Self::valid(Evidence::Unsigned(confirmed), findings),
            None => {
                let message = "not every entry could be checked";
                Self::invalid(findings, Problem::new(ProblemKind::Unreadable, None, message))
            }
        }
    }

    /// Adds what a further check found. A problem makes the verdict invalid, and nothing undoes that.
    #[must_use]
    pub fn amend(mut self, add: impl FnOnce(&mut Findings)) -> Self {
        add(&mut self.findings);
        Self::new(self.evidence, self.findings)
    }

    fn new(evidence: Option<Evidence>, findings: Findings) -> Self {
        Self { evidence: evidence.filter(|_| findings.problem_count() == 0), findings }
    }

    /// Whether the evidence is valid.
    pub fn is_valid(&self) -> bool {
        self.evidence.is_some()
    }

    /// Turns a bad verdict into an error that has its first problem.
    pub fn into_result(self) -> Result<Self> {
        if self.is_valid() { Ok(self) } else { Err(Error::from(self.findings)) }
    }

    /// The root of the tree that vouches for the entries. A failed verdict has none.
    pub fn root(&self) -> Option<Hash> {
        match self.evidence.as_ref()? {
            Evidence::Log(log) => Some(log.chain.root()),
            Evidence::Export(export) => Some(export.signed.root()),
            Evidence::Unsigned(file) => file.root,
        }
    }

    /// How many entries were read.
    pub fn entries(&self) -> u64 {
        self.findings.entries
    }

    /// The first problems that were found.
    pub fn problems(&self) -> &[Problem] {
        self.findings.problems()
    }

    /// How many problems there are, listed or not.
    pub fn problem_count(&self) -> u64 {
        self.findings.problem_count()
    }

    /// What else an auditor should know, such as the limits of this check.
    pub fn notices(&self) -> &[String] {
        self.findings.notices()
    }

    /// How to go on with a log that failed.
    pub fn remedy(&self) -> Option<&Remedy> {
        self.findings.remedy.as_ref()
    }

    /// The key that the evidence was checked with.
    pub fn verifier_key(&self) -> Option<&VerifierKey> {
        self.findings.key.as_ref().map(|(key, _)| key)
    }

    /// Why that key was believed.
    pub fn key_source(&self) -> Option<KeySource> {
        self.findings.key.as_ref().map(|(_, source)| *source)
    }

    /// The checkpoint as it was found, whether or not it is valid.
    pub fn checkpoint_text(&self) -> Option<&str> {
        self.findings.checkpoint.as_deref()
    }
}

impl Serialize for Verification {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_struct("Verification", 9)?;
        object.serialize_field("valid", &self.is_valid())?;
        object.serialize_field("entries", &self.entries())?;
        object.serialize_field("root", &self.root())?;
        object.serialize_field("problems", self.problems())?;
        object.serialize_field("problem_count", &self.problem_count())?;
        object.serialize_field("notices", self.notices())?;
        object.serialize_field("verifier_key", &self.verifier_key().map(ToString::to_string))?;
        object.serialize_field("key_source", &self.key_source())?;
        object.serialize_field("checkpoint", &self.checkpoint_text())?;
        object.end()
    }
}
