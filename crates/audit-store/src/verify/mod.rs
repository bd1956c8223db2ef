//! Checks a whole log. It never uses the index.

mod checker;
mod ids;
mod order;
mod report;

use std::ops::ControlFlow;

use audit_core::Printable;
use audit_merkle::{Checkpoint, UnverifiedCheckpoint};

use checker::Checker;
pub use report::Verification;

use crate::scan::{Untidiness, scan};
use crate::store::Extent;
use crate::trust::Metadata;
use crate::{KeySource, Reader, Result};

pub(crate) fn verify(reader: &Reader, kept: Option<&UnverifiedCheckpoint>) -> Result<Verification> {
    // A writer that takes back a failed or torn write, while we read, can make the tail look bad.
    let (mut report, mut tail) = attempt(reader, kept)?;
    for _retry in 0..2 {
        if let Tail::BadAndChanging = tail {
            (report, tail) = attempt(reader, kept)?;
        }
    }
    reader.store.check_copies(&mut report).map(|()| report)
}

enum Tail {
    Settled,
    BadAndChanging,
}

fn attempt(reader: &Reader, kept: Option<&UnverifiedCheckpoint>) -> Result<(Verification, Tail)> {
    let (store, mut report) = (reader.store.as_ref(), Verification::blank());
    let metadata = match reader.metadata() {
        Ok(metadata) => metadata,
        Err(error) => {
            report.add_problem(error.problem().cloned().ok_or(error)?);
            return Ok((report, Tail::Settled));
        }
    };
    let mut extent = store.extent()?;
    let checkpoint = check_metadata(reader, &metadata, &mut report);
    let kept = report.admit_kept(kept);
    let padded = metadata.keys_untidy || checkpoint.as_ref().is_some_and(Checkpoint::was_untidy);
    let mut untidy = Untidiness { padded, reserialised: false };

    let mut checker =
        Checker::new(store, reader.usable_secret().map(|keys| &keys.entry_key), report);
    checkpoint.into_iter().for_each(|checkpoint| checker.expect(checkpoint, false));
    kept.into_iter().for_each(|kept| checker.expect(kept, true));
    read(reader, extent.as_mut(), &mut checker, u64::MAX, &mut untidy)?;
    if checker.awaits_checkpoint()
        && let Some(key) = checker.report.verifier_key()
        && let Some(later) = reader.await_checkpoint(key, checker.lines)?
    {
        let size = later.size();
        checker.report.set_checkpoint(later.text());
        checker.expect(later, false);
        read(reader, store.extent()?.as_mut(), &mut checker, size, &mut untidy)?;
    }
    note_untidiness(untidy, extent.strays(), &mut checker.report);
    let (report, covered_damage) = checker.finish()?;
    let may_pass = !report.is_valid() && !covered_damage && store.extent()?.end() != extent.end();
    Ok((report, if may_pass { Tail::BadAndChanging } else { Tail::Settled }))
}

fn check_metadata(
    reader: &Reader,
    metadata: &Metadata,
    report: &mut Verification,
) -> Option<Checkpoint> {
    if let Ok(checkpoint) = &metadata.checkpoint {
        report.set_checkpoint(checkpoint.text());
    }
    let (key, source) =
        metadata.key(reader.expected_key()).map_err(|p| report.add_problem(p)).ok()?;
    report.set_key(key.clone(), source);
    report.add_notice(match source {
        KeySource::Pinned => "the key was pinned: it was given, and not taken from the log",
        KeySource::Secret => {
            "the key was not pinned: it is the public half of the secret key that was at hand"
        }
        KeySource::Log => {
            "the key was not pinned: it was found in the log, where a forger could have put their \
             own; compare it with a copy from the log's owner"
        }
    });
    let checkpoint = metadata.verified(&key, source).map_err(|p| report.add_problem(p)).ok()?;
    match metadata.lists(&key) {
        Ok(()) => {}
        Err(problem) if metadata.has_key_file => report.add_problem(problem),
        Err(absence) => report.add_notice(absence),
    }
    Some(checkpoint)
}

/// Goes on from where `checker` has got to, until it has seen `most` lines.
fn read(
    reader: &Reader,
    extent: &mut dyn Extent,
    checker: &mut Checker<'_>,
    most: u64,
    untidy: &mut Untidiness,
) -> Result<()> {
    let found = scan(
        extent,
        checker.end,
        |entry| entry.entry_id(),
        |line| {
            if checker.lines >= most || checker.is_hopeless() {
                return Ok(ControlFlow::Break(()));
            }
            checker.line(line)?;
            reader.observer.reached(checker.lines, checker.covered());
            Ok(ControlFlow::Continue(()))
        },
    )?;
    untidy.padded |= found.padded;
    untidy.reserialised |= found.reserialised;
    Ok(())
}

fn note_untidiness(untidy: Untidiness, strays: &[String], report: &mut Verification) {
    if untidy.padded {
        report.add_notice(
            "this copy has gained a byte-order mark, other line ends or blank lines, which changes \
             no value",
        );
    }
    if untidy.reserialised {
        report.add_notice("some lines were re-serialised, with the same values as were recorded");
    }
    if let Some(first) = strays.first() {
        let others = if strays.len() > 1 {
            format!(" and {} more", strays.len() - 1)
        } else {
            String::new()
        };
        let first = Printable::new(first);
        report.add_notice(format_args!("not part of the log, and not checked: {first}{others}"));
    }
}
