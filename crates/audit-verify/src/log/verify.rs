//! Runs the check that decides, and after a failure the diagnosis.

use crate::kernel::Reached;
use crate::log::notes::Notes;
use crate::verdict::Evidence;
use crate::{Log, LogHeader, Result, Trust, Verification, diagnosis, kernel};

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
