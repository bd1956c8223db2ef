use std::fmt;

use audit_core::Hash;

/// What verifying a file found, and what it could not show.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileReport {
    pub(super) is_valid: bool,
    pub(super) entries: u64,
    pub(super) last_hash: Option<Hash>,
    pub(super) problems: Vec<FileProblem>,
    pub(super) problem_count: u64,
    pub(super) notices: Vec<FileNotice>,
}

impl FileReport {
    /// Whether every line was verified. The [notices](Self::notices) say what that leaves open.
    pub fn is_valid(&self) -> bool {
        self.is_valid
    }

    /// How many lines are entries, sound or not.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// The last entry's `content_hash`, if the file is valid. Kept elsewhere, it exposes a later cut.
    pub fn last_hash(&self) -> Option<Hash> {
        self.last_hash
    }

    /// The first 100 problems, in line order.
    pub fn problems(&self) -> &[FileProblem] {
        &self.problems
    }

    /// How many problems there are in all.
    pub fn problem_count(&self) -> u64 {
        self.problem_count
    }

    /// What is no damage, but limits what the file proves.
    pub fn notices(&self) -> &[FileNotice] {
        &self.notices
    }
}

impl fmt::Display for FileReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.problems.first(), self.problem_count) {
            (None, _) => {
                write!(f, "no damage found (entries: {})", self.entries)?;
                self.notices.iter().try_for_each(|notice| write!(f, "; {notice}"))
            }
            (Some(only), 1) => only.fmt(f),
            (Some(first), count) => write!(f, "{first} (the first of {count} problems)"),
        }
    }
}

/// One piece of damage. It displays as the line and an explanation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileProblem {
    pub(super) line: u64,
    pub(super) position: u64,
    pub(super) kind: FileProblemKind,
    pub(super) message: String,
}

impl FileProblem {
    /// Which line of the file, from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// How many entries come before that line.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// What kind of damage.
    pub fn kind(&self) -> FileProblemKind {
        self.kind
    }

    /// The explanation, which is safe to print.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for FileProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.message)
    }
}

/// The kinds of [`FileProblem`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FileProblemKind {
    /// The line is not a signed entry.
    Malformed,
    /// The line was changed after it was written.
    Edited,
    /// The line does not follow the one before it: lines were removed, added or moved.
    BrokenChain,
    /// The line's signature fails, though the secret fits elsewhere in the file.
    BadSignature,
    /// The secret fits nowhere in the file. This is reported once.
    WrongSecret,
}

/// Something that is no damage, but limits what a file proves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileNotice {
    /// The format does not say where a file ends. Every report has this notice.
    EndNotProven,
    /// No secret was given.
    SignaturesNotChecked,
    /// This many lines have no seal, as when the toolkit wrote them.
    UnsealedLines(u64),
    /// This many lines have members that the format does not.
    UnknownMembers(u64),
    /// The last line, which has this number, is unfinished.
    TornLine(u64),
}

impl fmt::Display for FileNotice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::EndNotProven => f.write_str(
                "entries cut from the end of the file, or a missing rotated file, would not show",
            ),
            Self::SignaturesNotChecked => f.write_str(
                "no secret was given, so signatures were not checked, and an edit with recomputed \
                 hashes would not show",
            ),
            Self::UnsealedLines(count) => write!(
                f,
                "no hash covers sandbox_id, environment or compute_driver on {count} of the lines"
            ),
            Self::UnknownMembers(count) => {
                write!(f, "no hash covers the unknown members on {count} of the lines")
            }
            Self::TornLine(line) => {
                write!(f, "line {line} is unfinished, as after a crash, and was not counted")
            }
        }
    }
}
