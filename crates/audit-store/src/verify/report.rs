use audit_core::Hash;
use audit_merkle::{Checkpoint, VerifierKey};
use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::{Error, KeySource, Problem, ProblemKind, Result};

const UNLISTED: &str = "more problems are counted and not listed";

/// The verdict on a log or a file, with what it rests on and what it cannot show.
///
/// It serialises with the members `valid`, `entries`, `root`, `problems`, `problem_count`,
/// `notices`, `verifier_key`, `key_source` and `checkpoint`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verification {
    entries: u64,
    root: Option<Hash>,
    problems: Vec<Problem>,
    problem_count: u64,
    notices: Vec<String>,
    key: Option<(VerifierKey, KeySource)>,
    checkpoint: Option<String>,
    pub(super) is_sound_where_covered: bool,
}

impl Verification {
    /// How many problems are listed. The rest are counted.
    pub const MOST_LISTED: usize = 100;

    /// Whether the evidence holds.
    pub fn is_valid(&self) -> bool {
        self.problem_count == 0
    }

    /// Turns a bad verdict into an error that holds its first problem.
    pub fn into_result(self) -> Result<Self> {
        let remedy = match self.problem_count {
            0 | 1 => "The evidence does not hold".to_owned(),
            count => format!("That is the first of {count} problems"),
        };
        self.problems.first().cloned().map_or(Ok(self), |first| Err(Error::damaged(first, remedy)))
    }

    /// How many entries were read.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// The root of the tree that vouches for the entries, if one could be established.
    pub fn root(&self) -> Option<Hash> {
        self.root
    }

    /// The first problems that were found.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// How many problems there are, listed or not.
    pub fn problem_count(&self) -> u64 {
        self.problem_count
    }

    /// What else an auditor should know, such as the limits of this check.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The key that the evidence was held to.
    pub fn verifier_key(&self) -> Option<&VerifierKey> {
        self.key.as_ref().map(|(key, _)| key)
    }

    /// Why that key was believed.
    pub fn key_source(&self) -> Option<KeySource> {
        self.key.as_ref().map(|(_, source)| *source)
    }

    /// The checkpoint as it was found, whether or not it holds.
    pub fn checkpoint_text(&self) -> Option<&str> {
        self.checkpoint.as_deref()
    }
}

/// For the product's own checks of other kinds of file.
#[doc(hidden)]
impl Verification {
    /// Not `Default`, with which `unwrap_or_default` would turn a failure into a good verdict.
    pub fn blank() -> Self {
        Self {
            entries: 0,
            root: None,
            problems: Vec::new(),
            problem_count: 0,
            notices: Vec::new(),
            key: None,
            checkpoint: None,
            is_sound_where_covered: false,
        }
    }

    /// Whether every problem of a log lies past its checkpoints, where `repair` may cut.
    pub fn is_sound_where_covered(&self) -> bool {
        self.is_sound_where_covered
    }

    pub fn add_problem(&mut self, problem: Problem) {
        self.problem_count += 1;
        if self.problems.len() < Self::MOST_LISTED {
            self.problems.push(problem);
        }
    }

    pub fn count_unlisted(&mut self, problems: u64) {
        self.problem_count += problems;
    }

    pub fn add_notice(&mut self, notice: impl ToString) {
        self.notices.push(notice.to_string());
    }

    pub fn set_key(&mut self, key: VerifierKey, source: KeySource) {
        self.key = Some((key, source));
    }

    pub fn set_checkpoint(&mut self, text: &str) {
        self.checkpoint = Some(text.to_owned());
    }

    /// Checks a checkpoint that was kept elsewhere against the key that was set.
    pub fn admit_kept(
        &mut self,
        kept: Option<&audit_merkle::UnverifiedCheckpoint>,
    ) -> Option<Checkpoint> {
        let Some(kept) = kept else {
            self.add_notice(
                "no checkpoint kept elsewhere was given, so a rewrite by the holder of the key, \
                 an older copy put back, or entries removed past the last checkpoint would not show",
            );
            return None;
        };
        let problem = |error| {
            let message =
                format!("the checkpoint that was given does not hold for this log: {error}");
            Problem::new(ProblemKind::BadCheckpoint, None, message)
        };
        kept.verify(self.verifier_key()?).map_err(|error| self.add_problem(problem(error))).ok()
    }

    pub fn conclude(&mut self, entries: u64, root: Option<Hash>) {
        (self.entries, self.root) = (entries, root);
        // A store may add problems of its own, and conclude again.
        self.notices.retain(|notice| !notice.ends_with(UNLISTED));
        if let more @ 1.. = self.problem_count - self.problems.len() as u64 {
            self.add_notice(format_args!("{more} {UNLISTED}"));
        }
    }
}

impl Serialize for Verification {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_struct("Verification", 9)?;
        object.serialize_field("valid", &self.is_valid())?;
        object.serialize_field("entries", &self.entries)?;
        object.serialize_field("root", &self.root)?;
        object.serialize_field("problems", &self.problems)?;
        object.serialize_field("problem_count", &self.problem_count)?;
        object.serialize_field("notices", &self.notices)?;
        object.serialize_field("verifier_key", &self.verifier_key().map(ToString::to_string))?;
        object.serialize_field("key_source", &self.key_source())?;
        object.serialize_field("checkpoint", &self.checkpoint)?;
        object.end()
    }
}

#[cfg(test)]
mod tests {
    use super::Verification;

    #[test]
    fn unlisted_problems_are_counted_in_one_notice() {
        let mut verdict = Verification::blank();
        for _ in 0..2 {
            verdict.count_unlisted(3);
            verdict.conclude(0, None);
        }
        assert_eq!(verdict.notices(), ["6 more problems are counted and not listed"]);
    }
}
