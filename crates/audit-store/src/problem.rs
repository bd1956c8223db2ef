//! Damage, in words that an auditor understands.

use std::fmt;
use std::ops::Range;

use audit_core::EntryError;
use serde::Serialize;

use crate::notice::entries;

/// One way in which the evidence does not hold.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Problem {
    kind: ProblemKind,
    sequence: Option<u64>,
    message: String,
    file: Option<String>,
    line: Option<u64>,
}

/// The kinds of [`Problem`]. Each serialises as its name in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ProblemKind {
    /// An entry does not match its own hash.
    Edited,
    /// A line is not an entry.
    Unreadable,
    /// Entries are gone from the start or the middle.
    Missing,
    /// An entry stands in another's place.
    OutOfOrder,
    /// An entry is there twice.
    Duplicate,
    /// Two entries have the same id.
    DuplicateId,
    /// An entry is not the one that the next was chained to.
    BrokenChain,
    /// Entries that the checkpoint covers are gone from the end.
    Truncated,
    /// The entries do not lead to the signed root.
    RootMismatch,
    /// There is no checkpoint.
    MissingCheckpoint,
    /// A checkpoint is unreadable, or its signature does not hold.
    BadCheckpoint,
    /// The public key is missing or unreadable, or is not the one that signed.
    WrongKey,
    /// Entries follow the checkpoint, and nothing vouches for them.
    UnsignedTail,
    /// An entry's signature was not made with the secret.
    ForgedSignature,
    /// The secret that was given fits no signature in a toolkit's file.
    WrongSecret,
    /// The log is shorter than it is known to have been.
    Rollback,
    /// The log does not begin with what it is known to have held.
    Rewritten,
    /// The key is there, and its log is not.
    MissingLog,
    /// A statement that accompanies the entries disagrees with them.
    Inconsistent,
}

impl Problem {
    /// A problem that `message` describes, as a sentence without its full stop.
    #[doc(hidden)]
    pub fn new(kind: ProblemKind, sequence: Option<u64>, message: impl fmt::Display) -> Self {
        Self { kind, sequence, message: message.to_string(), file: None, line: None }
    }

    pub(crate) fn advising(self, advice: impl fmt::Display) -> Self {
        Self { message: format!("{}. {advice}", self.message), ..self }
    }

    /// Adds where the problem is, to the message too.
    #[doc(hidden)]
    #[must_use]
    pub fn at(self, file: &str, line: Option<u64>) -> Self {
        let message = match line {
            Some(line) => format!("{} ({file}, line {line})", self.message),
            None => format!("{} ({file})", self.message),
        };
        Self { message, file: Some(file.to_owned()), line, ..self }
    }

    /// What kind of damage it is.
    pub fn kind(&self) -> ProblemKind {
        self.kind
    }

    /// The first entry that it concerns.
    pub fn sequence(&self) -> Option<u64> {
        self.sequence
    }

    /// The file that holds it, relative to the log.
    pub fn file(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// The line of that file, from 1.
    pub fn line(&self) -> Option<u64> {
        self.line
    }
}

/// The wording that every kind of check shares.
#[doc(hidden)]
impl Problem {
    pub fn bad_entry(sequence: u64, error: &EntryError) -> Self {
        let (kind, what) = match error {
            EntryError::Edited => (ProblemKind::Edited, "was changed after it was recorded"),
            _ => (ProblemKind::Unreadable, "cannot be read"),
        };
        Self::new(kind, Some(sequence), format_args!("entry {sequence} {what}: {error}"))
    }

    pub(crate) fn zeroed(sequence: u64) -> Self {
        let message = format!(
            "entry {sequence} cannot be read: it holds a run of zero bytes, and past the \
             checkpoint that is what a power cut leaves of a write that had no receipt yet"
        );
        Self::new(ProblemKind::Unreadable, Some(sequence), message)
    }

    pub fn missing(gone: Range<u64>) -> Self {
        Self::new(ProblemKind::Missing, Some(gone.start), format_args!("{} missing", are(&gone)))
    }

    pub fn misplaced(found: u64, expected: u64) -> Self {
        let message = match found > expected {
            true => format!("entry {expected} is missing or moved: entry {found} is in its place"),
            false => format!(
                "entry {found} is out of order: it follows entry {}",
                expected.saturating_sub(1)
            ),
        };
        Self::new(ProblemKind::OutOfOrder, Some(found), message)
    }

    pub fn broken_chain(sequence: u64) -> Self {
        let Some(earlier) = sequence.checked_sub(1) else {
            let message = "entry 0 is chained to an earlier entry, which the first cannot be";
            return Self::new(ProblemKind::BrokenChain, Some(0), message);
        };
        let message = format!(
            "entry {earlier} is not the one that entry {sequence} was chained to: \
             one of them was rewritten, hash and all"
        );
        Self::new(ProblemKind::BrokenChain, Some(earlier), message)
    }

    pub fn truncated(gone: Range<u64>) -> Self {
        let message = format!(
            "the end was cut off: the signed checkpoint covers {}, and {} gone",
            entries(gone.end),
            are(&gone)
        );
        Self::new(ProblemKind::Truncated, Some(gone.start), message)
    }

    pub fn root_mismatch(size: u64) -> Self {
        let message = format!(
            "the entries do not lead to the root that was signed for {}: \
             at least one was rewritten, along with the hashes after it",
            entries(size)
        );
        Self::new(ProblemKind::RootMismatch, None, message)
    }

    pub fn rolled_back(kept: u64, size: u64) -> Self {
        let message = format!(
            "the checkpoint that was kept elsewhere covers {}, and there are only {size}: \
             this is an older copy, or its end was cut off",
            entries(kept)
        );
        Self::new(ProblemKind::Rollback, Some(size), message)
    }

    pub fn rewritten(kept: u64) -> Self {
        let message = format!(
            "the log does not begin with the {} that the checkpoint kept elsewhere was signed \
             for: history was rewritten",
            entries(kept)
        );
        Self::new(ProblemKind::Rewritten, None, message)
    }

    pub fn forged(sequence: u64) -> Self {
        let message =
            format!("entry {sequence} follows the checkpoint and was not signed by the log's key");
        Self::new(ProblemKind::ForgedSignature, Some(sequence), message)
    }
}

fn are(range: &Range<u64>) -> String {
    match range.end - range.start {
        1 => format!("entry {} is", range.start),
        _ => format!("entries {} to {} are", range.start, range.end - 1),
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Problem {}
