//! Verifies a file: a JSON export, or one of the toolkit's.

use std::path::Path;

use agent_audit::toolkit::Format;
use agent_audit::{
    Problem, ProblemKind, UnverifiedCheckpoint, Verification, is_export, verify_export,
};

use crate::failure::Result;
use crate::files::{self, Rereadable, SecretFile};
use crate::terminal::{self, Unit};

pub fn verify(
    path: &Path,
    key: Option<&str>,
    kept: Option<&UnverifiedCheckpoint>,
    secret: &SecretFile,
) -> Result<Verification> {
    let file = Rereadable::new(path)?;
    if Format::of(file.as_history())?.is_some() {
        let verdict = secret.verifier()?.verify(file.as_history())?;
        return Ok(require_signed(verdict, kept.is_some() || key.is_some()));
    }
    if !is_export(file.path())? {
        let is_empty = file.path().metadata().is_ok_and(|file| file.len() == 0);
        let found = if is_empty { "it is empty, which shows nothing; " } else { "" };
        let expected = "expected a log's folder, a JSON export, or what the toolkit's \
                            FileAuditSink, StdoutAuditSink or export() wrote; for a proof, use \
                            verify-proof";
        return Err(files::bad(path, format_args!("{found}{expected}")));
    }
    let needed = "an export carries no key; give the log's with --verifier-key";
    let key = key.ok_or_else(|| files::bad(path, needed))?;
    let progress = |done, total| terminal::progress(Unit::Bytes, done, total);
    Ok(verify_export(file.path(), &files::verifier_key(key)?, kept, &progress)?)
}

/// Whoever asks for a key's word must not be content with a file that anyone can have made.
pub fn require_signed(verdict: Verification, has_key: bool) -> Verification {
    let message = "this is in the toolkit's format, which no key or checkpoint vouches for; to \
                   check what it can show, leave out --verifier-key and --checkpoint";
    let unsigned = has_key.then(|| Problem::new(ProblemKind::MissingCheckpoint, None, message));
    verdict.with_problems(unsigned)
}
