//! What a verdict says besides whether it is valid.

use audit_merkle::VerifierKey;
use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::findings::MAX_LISTED;
use crate::{Error, Findings, KeySource, Problem, Remedy, Result, Verification};

impl Verification {
    /// How many problems are listed. The rest are counted.
    pub const MOST_LISTED: usize = MAX_LISTED;

    /// The failed verdict that an error of the kind `Damaged` stands for. Any other is returned.
    pub fn of_damage(error: Error) -> Result<Self> {
        let mut findings = Findings::default();
        findings.remedy = error.remedy().cloned();
        Ok(Self::invalid(findings, error.into_problem()?))
    }

    /// Turns a bad verdict into an error that has its first problem.
    pub fn into_result(self) -> Result<Self> {
        if self.is_valid() { Ok(self) } else { Err(Error::from(self.findings)) }
    }

    /// Adds things that an auditor should know, and that are no failure.
    #[must_use]
    pub fn with_notices(mut self, notices: impl IntoIterator<Item = impl ToString>) -> Self {
        notices.into_iter().for_each(|notice| self.findings.add_notice(notice));
        self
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
