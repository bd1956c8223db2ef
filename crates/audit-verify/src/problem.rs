//! Damage, in words that an auditor understands.

use std::fmt;
use std::ops::Range;

use audit_core::EntryError;
use audit_merkle::{CheckpointError, LinkError};
use serde::Serialize;

/// One way in which the evidence is invalid.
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
    /// A checkpoint is unreadable, or its signature is invalid.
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
    pub fn new(kind: ProblemKind, sequence: Option<u64>, message: impl fmt::Display) -> Self {
        Self { kind, sequence, message: message.to_string(), file: None, line: None }
    }

    /// Adds where the problem is, to the message too.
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
impl Problem {
    /// The line of entry `sequence` is edited or unreadable.
    pub fn bad_entry(sequence: u64, error: &EntryError) -> Self {
        let (kind, what) = match error {
            EntryError::Edited => (ProblemKind::Edited, "was changed after it was recorded"),
            _ => (ProblemKind::Unreadable, "cannot be read"),
        };
        Self::new(kind, Some(sequence), format_args!("entry {sequence} {what}: {error}"))
    }

    /// The line of entry `sequence`, which no checkpoint covers, has zero bytes in it.
    pub fn zeroed(sequence: u64) -> Self {
        let message = format!(
            "entry {sequence} cannot be read: it has a run of zero bytes, and past the \
             checkpoint that is what a power cut leaves of a write that had no receipt yet"
        );
        Self::new(ProblemKind::Unreadable, Some(sequence), message)
    }

    pub(crate) fn unlinked(error: LinkError, found: u64, expected: u64) -> Self {
        match error {
            LinkError::Sequence => Self::misplaced(found, expected),
            LinkError::PreviousHash => Self::broken_chain(found),
        }
    }

    pub(crate) fn missing(gone: Range<u64>) -> Self {
        Self::new(ProblemKind::Missing, Some(gone.start), format_args!("{} missing", are(&gone)))
    }

    pub(crate) fn misplaced(found: u64, expected: u64) -> Self {
        let message = match found > expected {
            true => format!("entry {expected} is missing or moved: entry {found} is in its place"),
            false => format!(
                "entry {found} is out of order: it follows entry {}",
                expected.saturating_sub(1)
            ),
        };
        Self::new(ProblemKind::OutOfOrder, Some(found), message)
    }

    pub(crate) fn broken_chain(sequence: u64) -> Self {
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

    pub(crate) fn truncated(gone: Range<u64>) -> Self {
        let message = format!(
            "the end was cut off: the signed checkpoint covers {}, and {} gone",
            entries(gone.end),
            are(&gone)
        );
        Self::new(ProblemKind::Truncated, Some(gone.start), message)
    }

    pub(crate) fn root_mismatch(size: u64) -> Self {
        let message = format!(
            "the entries do not lead to the root that was signed for {}: \
             at least one was rewritten, along with the hashes after it",
            entries(size)
        );
        Self::new(ProblemKind::RootMismatch, None, message)
    }

    /// There are only `size` entries, and a checkpoint that was kept elsewhere covers `kept`.
    pub fn rolled_back(kept: u64, size: u64) -> Self {
        let message = format!(
            "the checkpoint that was kept elsewhere covers {}, and there are only {size}: \
             this is an older copy, or its end was cut off",
            entries(kept)
        );
        Self::new(ProblemKind::Rollback, Some(size), message)
    }

    /// The first `kept` entries are not those of a checkpoint that was kept elsewhere.
    pub fn rewritten(kept: u64) -> Self {
        let message = format!(
            "the log does not begin with the {} that the checkpoint kept elsewhere was signed \
             for: history was rewritten",
            entries(kept)
        );
        Self::new(ProblemKind::Rewritten, None, message)
    }

    pub(crate) fn forged(sequence: u64) -> Self {
        let message =
            format!("entry {sequence} follows the checkpoint and was not signed by the log's key");
        Self::new(ProblemKind::ForgedSignature, Some(sequence), message)
    }

    pub(crate) fn unsigned_tail(tail: Range<u64>) -> Self {
        let message = format!(
            "nothing vouches for the {} past the checkpoint: a writer stopped before signing, this \
             is a copy of a log that was being written, or someone else added to it",
            entries(tail.end.saturating_sub(tail.start))
        );
        Self::new(ProblemKind::UnsignedTail, Some(tail.start), message)
    }

    pub(crate) fn past_checkpoint(sequence: u64) -> Self {
        let message = format!("entry {sequence} is past the checkpoint: nothing vouches for it");
        Self::new(ProblemKind::UnsignedTail, Some(sequence), message)
    }

    pub(crate) fn repeated(sequence: u64) -> Self {
        let message = format!("entry {sequence} is there more than once");
        Self::new(ProblemKind::Duplicate, Some(sequence), message)
    }

    pub(crate) fn repeated_id(which: impl fmt::Display) -> Self {
        Self::new(ProblemKind::DuplicateId, None, format_args!("more than one entry has {which}"))
    }

    pub(crate) fn no_checkpoint() -> Self {
        let message = "there is no checkpoint, so nothing vouches for the entries";
        Self::new(ProblemKind::MissingCheckpoint, None, message)
    }

    pub(crate) fn bad_checkpoint(error: CheckpointError) -> Self {
        Self::new(
            ProblemKind::BadCheckpoint,
            None,
            format_args!("the checkpoint is invalid: {error}"),
        )
    }

    /// `cause` says how it could have come to have another signer.
    pub(crate) fn not_signed(error: CheckpointError, cause: &str) -> Self {
        if !matches!(error, CheckpointError::WrongKey { .. }) {
            return Self::bad_checkpoint(error);
        }
        let message = format!("the checkpoint has the wrong signer ({error}): {cause}");
        Self::new(ProblemKind::WrongKey, None, message)
    }

    pub(crate) fn bad_kept(error: CheckpointError) -> Self {
        let message = format!("the checkpoint that was given is not valid for this log: {error}");
        Self::new(ProblemKind::BadCheckpoint, None, message)
    }

    pub(crate) fn key_file(complaint: &str) -> Self {
        Self::new(ProblemKind::WrongKey, None, format_args!("verifier.key {complaint}"))
    }

    pub(crate) fn inconsistent(message: impl fmt::Display) -> Self {
        Self::new(ProblemKind::Inconsistent, None, message)
    }
}

/// `1 entry` or `2 entries`.
pub fn entries(count: u64) -> String {
    format!("{count} {}", if count == 1 { "entry" } else { "entries" })
}

fn are(range: &Range<u64>) -> String {
    match range.end.saturating_sub(range.start) {
        0 | 1 => format!("entry {} is", range.start),
        _ => format!("entries {} to {} are", range.start, range.end - 1),
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Problem {}
