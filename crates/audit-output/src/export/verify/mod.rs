//! Checks a JSON export with nothing but a public key.
//!
//! Members may come in any order and the file may be larger than memory, so it is read twice:
//! once for the header, and then by one reader for the entries and one for their proofs.

mod checker;
mod file;
mod header;
mod order;
mod proofs;

use std::path::Path;

use audit_merkle::{UnverifiedCheckpoint, VerifierKey};
use audit_store::{Error, ErrorKind, KeySource, Result, Verification};
use checker::Checker;
use file::ExportFile;
use header::Header;
use proofs::Proofs;

/// Whether the file looks like a JSON export, sound or not. Only its beginning is read.
///
/// A folder is not one. A pipe is an [`ErrorKind::InvalidInput`], as it can be read only once.
pub fn is_export(path: &Path) -> Result<bool> {
    if path.is_dir() {
        return Ok(false);
    }
    ExportFile::new(path, &|_, _| {})?.looks_like_export()
}

/// Checks a JSON export, whole or filtered, and gives the verdict whether it is good or bad.
///
/// It may have been re-serialised in any way that keeps its values. `kept` is a checkpoint that
/// was stored somewhere else, as for `AuditLog::verify`. `progress`
/// hears how far the work is, as bytes of the file's length.
///
/// A file that is no export at all is an [`ErrorKind::InvalidInput`], and so is a sound one that
/// cannot be compared with `kept`. One from a later release is an [`ErrorKind::NewerFormat`].
pub fn verify_export(
    path: &Path,
    key: &VerifierKey,
    kept: Option<&UnverifiedCheckpoint>,
    progress: &dyn Fn(u64, u64),
) -> Result<Verification> {
    let file = ExportFile::new(path, progress)?;
    if !file.looks_like_export()? {
        let message = format!(
            "{} is not an export: expected one JSON object with checkpoint and entries, as \
             `agent-audit export --format json` writes. The other formats cannot be verified",
            file.name()
        );
        return Err(Error::new(ErrorKind::InvalidInput, message));
    }
    let mut report = Verification::blank();
    report.set_key(key.clone(), KeySource::Pinned);
    report.add_notice("the key was pinned: it was given, and not taken from the export");

    let header = Header::read(&file)?;
    let checkpoint = header.check(&file, key, &mut report);
    let kept = report.admit_kept(kept);
    let proofs = Proofs::open(&file, &header)?;
    let verdict = Checker::new(&file, &header, checkpoint, kept, proofs, report).run()?;
    file.report_done();
    Ok(verdict)
}
