use std::fmt;

use audit_core::Hash;

/// What verifying a file found, and what it could not show.
#[derive(Clone, Debug, PartialEq, Eq, fieldwork::Fieldwork)]
#[fieldwork(get(doc_template = "{}"))]
pub struct FileReport {
    /// Whether every line was verified. The [notices](Self::notices) say what that leaves open.
    pub(super) is_valid: bool,
    /// How many lines are entries, valid or not.
    pub(super) entries: u64,
    /// The last entry's `content_hash`, if the file is valid. Kept elsewhere, it exposes a later cut.
    #[field(copy)]
    pub(super) last_hash: Option<Hash>,
    /// The first 100 problems, in line order.
    pub(super) problems: Vec<FileProblem>,
    /// How many problems there are in all.
    pub(super) problem_count: u64,
    /// What is no damage, but limits what the file proves.
    pub(super) notices: Vec<FileNotice>,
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
#[derive(Clone, Debug, PartialEq, Eq, derive_more::Display, fieldwork::Fieldwork)]
#[display("line {line}: {message}")]
#[fieldwork(get(doc_template = "{}"))]
pub struct FileProblem {
    /// Which line of the file, from 1.
    pub(super) line: u64,
    /// How many entries come before that line.
    pub(super) position: u64,
    /// What kind of damage.
    #[field(copy)]
    pub(super) kind: FileProblemKind,
    /// The explanation, which is safe to print.
    pub(super) message: String,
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, derive_more::Display)]
#[non_exhaustive]
pub enum FileNotice {
    /// The format does not say where a file ends. Every report has this notice.
    #[display("entries cut from the end of the file, or a missing rotated file, would not show")]
    EndNotProven,
    /// No secret was given.
    #[display(
        "no secret was given, so signatures were not checked, and an edit with recomputed \
         hashes would not show"
    )]
    SignaturesNotChecked,
    /// This many lines have no seal, as when the toolkit wrote them.
    #[display("no hash covers sandbox_id, environment or compute_driver on {_0} of the lines")]
    UnsealedLines(u64),
    /// This many lines have members that the format does not.
    #[display("no hash covers the unknown members on {_0} of the lines")]
    UnknownMembers(u64),
    /// The last line, which has this number, is unfinished.
    #[display("line {_0} is unfinished, as after a crash, and was not counted")]
    TornLine(u64),
}
