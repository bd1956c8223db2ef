//! Runs the check that decides, and after a failure the diagnosis.

use super::header::Header;
use super::{check, notes};
use crate::verdict::Evidence;
use crate::{Export, Result, UnverifiedCheckpoint, Verification, VerifierKey, diagnosis};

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
    let header = Header::read(file)?;
    let mut findings = notes::on_header(&header, key, kept);
    match check::check(file, &header, key, kept) {
        Ok(valid) => {
            notes::on_valid(&valid, &mut findings);
            Ok(Verification::valid(Evidence::Export(valid), findings))
        }
        Err(error) => {
            let problem = error.into_problem()?;
            let findings = diagnosis::of_export(file, &header, key, kept, findings)?;
            Ok(Verification::invalid(findings, problem))
        }
    }
}
