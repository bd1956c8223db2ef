use std::io;
use std::path::{Path, PathBuf};

use super::{FileProblemKind, FileReport};

/// Why a signed file could not be written, read or trusted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// The file does not verify.
    #[error("{}: {report}; {}", path.display(), advice(report))]
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        report: Box<FileReport>,
    },
    /// The sink will not add to a last line that does not verify.
    #[error("the last line of {} does not verify; {START_ANOTHER}", .0.display())]
    BadLastLine(PathBuf),
    /// The last line that this sink saw is no longer where it was.
    #[error("{} was cut or rewritten while the sink had it open; {START_ANOTHER}", .0.display())]
    Cut(PathBuf),
    /// The path no longer leads to the file that this sink was writing.
    #[error(
        "{} was removed or replaced while the sink had it open; find out why, then open the sink \
         again",
        .0.display()
    )]
    Replaced(PathBuf),
    /// An earlier sync failed, or a failed write could not be taken back.
    #[error(
        "{} takes no more entries after a disk failure; check the disk, then open the sink again",
        .0.display()
    )]
    Stopped(PathBuf),
    /// Anyone could sign with an empty secret.
    #[error("the secret is empty; use 32 random bytes or more")]
    EmptySecret,
    /// The operating system refused.
    #[error("could not {action} {}: {error}", path.display())]
    #[non_exhaustive]
    Io {
        /// What was being done.
        action: &'static str,
        /// What it was being done to.
        path: PathBuf,
        /// The system's answer.
        error: io::Error,
    },
}

const START_ANOTHER: &str = "move the file away as evidence, then open the sink again";

fn advice(report: &FileReport) -> &'static str {
    match report.problems() {
        [only] if only.kind() == FileProblemKind::WrongSecret => "check the secret",
        _ => "keep the file as evidence, and move it away if a sink is to start a new one",
    }
}

/// Adds to an I/O error what was being done, and to what.
pub(super) trait Context<T> {
    fn doing(self, action: &'static str, path: &Path) -> Result<T, FileError>;
}

impl<T> Context<T> for io::Result<T> {
    fn doing(self, action: &'static str, path: &Path) -> Result<T, FileError> {
        self.map_err(|error| FileError::Io { action, path: path.to_owned(), error })
    }
}
