use std::fmt;

/// What to do about a failure. It displays as advice to a user of the library; a program with
/// commands of its own words it from its [`kind`](Self::kind) and [`subject`](Self::subject).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remedy {
    kind: RemedyKind,
    subject: String,
}

/// The kinds of [`Remedy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RemedyKind {
    /// No checkpoint covers the damage, so a repair can set it aside.
    Repair,
    /// A repair makes a new index.
    RebuildIndex,
    /// The holder of the secret can sign the entries that no checkpoint covers.
    SignCheckpoint,
    /// Only the log's copy of its public key is wrong.
    RestoreVerifierKey,
    /// The key may be another log's. If it is not, [`Replace`](Self::Replace) applies.
    CheckKey,
    /// A copy of a live log may have been taken in the wrong order. If not,
    /// [`Replace`](Self::Replace) applies.
    CopyAgain,
    /// Keep the log as evidence, and restore a copy or start a successor.
    Replace,
    /// The same, for damage that only a checkpoint kept elsewhere shows.
    ReplaceUsingKept,
    /// The log or its secret key is lost, and a successor can record that.
    StartSuccessor,
    /// A consistency proof can show what a filtered export cannot.
    ProveConsistency,
    /// Only an export as JSON can be verified.
    ExportAsJson,
    /// The file can be recorded as plain events.
    RecordAsEvents,
    /// A forwarder needs to be told where to keep its cursor.
    NameCursorFile,
    /// A collector's token file needs a token.
    CreateToken,
}

impl RemedyKind {
    /// This remedy for the log or file called `subject`.
    pub fn of(self, subject: impl ToString) -> Remedy {
        Remedy { kind: self, subject: subject.to_string() }
    }
}

impl Remedy {
    /// What is to be done.
    pub fn kind(&self) -> RemedyKind {
        self.kind
    }

    /// The log or file that it is to be done to, as a user would name it.
    pub fn subject(&self) -> &str {
        &self.subject
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use RemedyKind::*;
        f.write_str(match self.kind {
            Repair => {
                "No checkpoint covers the damage, so a repair can set it aside, keeping the bytes"
            }
            RebuildIndex => "A repair makes a new index",
            SignCheckpoint => "A writer with the secret key signs what is genuine when it flushes",
            RestoreVerifierKey => {
                "Keep any such file as evidence, and put the log's public key in its place"
            }
            CheckKey => "First check that the key is this log's. If it is, the log is damaged. ",
            CopyAgain => "If this is a copy of a live log, copy it again, the checkpoint first. ",
            Replace | ReplaceUsingKept => "",
            StartSuccessor => {
                "If it is lost for good, go on in a successor log, which records the loss"
            }
            ProveConsistency => "Verify the export without it, and ask for a consistency proof",
            ExportAsJson => "Only an export in the JSON format can be verified",
            RecordAsEvents => "They can be recorded as plain events",
            NameCursorFile => "Name a file for the cursor",
            CreateToken => "Adding a token makes a new file",
        })?;
        if matches!(self.kind, CheckKey | CopyAgain | Replace | ReplaceUsingKept) {
            let log = &self.subject;
            write!(
                f,
                "Keep {log} as evidence: move it aside and restore a copy, or go on in a successor log"
            )?;
        }
        Ok(())
    }
}
