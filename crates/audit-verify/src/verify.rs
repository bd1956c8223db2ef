//! Runs the check that decides, and after a failure the diagnosis.

use crate::kernel::Reached;
use crate::log::notes::Notes;
use crate::verdict::Evidence;
use crate::{
    Export, Log, LogHeader, Result, Trust, UnverifiedCheckpoint, Verification, VerifierKey,
    diagnosis, export, kernel,
};

/// Checks every byte of every entry of a log, and gives the verdict whether it is good or bad.
///
/// Read `header` before the lines, so that its checkpoint covers no entry that they lack. A valid
/// log from a later release is an [`ErrorKind::NewerFormat`](crate::ErrorKind::NewerFormat).
pub fn verify_log(
    header: &LogHeader,
    log: &mut impl Log,
    trust: Trust<'_>,
) -> Result<Verification> {
    let mut notes = Notes::default();
    match kernel::log::check(header, log, trust, &mut notes) {
        Ok(valid) => {
            let checkpoints =
                (valid.signed.checkpoint(), valid.kept.as_ref().map(Reached::checkpoint));
            let findings = notes.on_valid(header, trust, log, checkpoints, valid.chain.size());
            Ok(Verification::valid(Evidence::Log(valid), findings))
        }
        Err(error) => {
            let problem = error.into_problem()?;
            let findings = diagnosis::of_log(header, log, trust, notes.later_checkpoint)?;
            Ok(Verification::invalid(findings, problem))
        }
    }
}

/// Checks a JSON export, whole or filtered, and gives the verdict whether it is good or bad.
///
/// It may have been re-serialised in any way that keeps its values. A file that is no export at
/// all is an [`ErrorKind::InvalidInput`](crate::ErrorKind::InvalidInput), and so is a valid one
/// that lacks the entries to compare `kept` with.
pub fn verify_export(
    file: &(impl Export + ?Sized),
    key: &VerifierKey,
    kept: Option<&UnverifiedCheckpoint>,
) -> Result<Verification> {
    let header = export::header::Header::read(file)?;
    let mut findings = export::notes::on_header(&header, key, kept);
    match export::check::check(file, &header, key, kept) {
        Ok(valid) => {
            export::notes::on_valid(&valid, &mut findings);
            Ok(Verification::valid(Evidence::Export(valid), findings))
        }
        Err(error) => {
            let problem = error.into_problem()?;
            Ok(Verification::invalid(
                diagnosis::of_export(file, &header, key, kept, findings)?,
                problem,
            ))
        }
    }
}
