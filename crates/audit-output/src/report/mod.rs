//! One HTML page about a log, for a person. It makes no network request.

mod chart;
mod contents;
mod decisions;
mod listing;
mod page;
mod ranking;
mod save;
mod scores;
mod tally;
mod text;
mod timeline;
mod totals;
mod verdict;

use audit_core::AuditEntry;
use audit_merkle::UnverifiedCheckpoint;
use audit_merkle::tree::Frontier;
use audit_store::{Error, ErrorKind, Query, Reader, Result, Verification};
pub use contents::Report;
use decisions::Traces;
use listing::{Row, Selection};
use scores::Scores;
use totals::Totals;

/// Sums up every match of `query` among the entries that `verdict` is about.
///
/// `kept` is the checkpoint that the verdict was reached with. It is an error if the verdict is
/// good and the entries of `reader` do not lead to its root.
pub fn report(
    reader: &Reader,
    verdict: Verification,
    query: &Query,
    kept: Option<&UnverifiedCheckpoint>,
) -> Result<Report> {
    let (mut totals, mut selection, mut scores) =
        (Totals::default(), Selection::default(), Scores::default());
    totals.unreadable = reread(reader, &verdict, |line, entry| {
        scores.see(&entry);
        if query.matches(&entry) {
            selection.offer(line, &entry, totals.count(&entry));
        }
    })?;

    // A trace's BOM needs entries from before the first that is listed, and outside the filter.
    let (lines, trace_names) = selection.finish();
    let (mut rows, mut traces) = (Vec::new(), Traces::new(trace_names));
    if !lines.is_empty() {
        let must_recount = totals.begin_recount();
        reread(reader, &verdict, |line, entry| {
            if must_recount && query.matches(&entry) {
                totals.recount(&entry);
            }
            let trace = traces.position_of(&entry);
            if lines.contains(&line) {
                rows.push(Row::new(&entry, trace));
            }
            if let Some(trace) = trace {
                traces.add(trace, entry);
            }
        })?;
    }
    let report = Report::without_entries(verdict, query, reader.folder(), kept);
    Ok(Report { totals, rows, decisions: traces.decide(scores), ..report })
}

/// Shows `visit` each entry and the number of its line, and counts the lines that hold none.
///
/// Under a good verdict they must lead to its root, or a log that was swapped after the check
/// would be shown as verified.
fn reread(
    reader: &Reader,
    verdict: &Verification,
    mut visit: impl FnMut(u64, AuditEntry) + Send,
) -> Result<u64> {
    let (mut tree, mut unreadable) = (Frontier::new(), 0);
    reader.unvouched_lines(verdict.entries(), |entry| match entry {
        Some(entry) => {
            let line = tree.size() + unreadable;
            tree.push(entry.entry_hash());
            visit(line, entry);
        }
        None => unreadable += 1,
    })?;
    // A valid verdict with no key is on one of the toolkit's files, whose root nobody signed.
    let signed_root = verdict.verifier_key().and(verdict.root());
    if verdict.is_valid() && signed_root != Some(tree.root()) {
        let log = reader.location();
        let message = format!("{log} was changed while the report was being made; try again");
        return Err(Error::new(ErrorKind::Damaged, message));
    }
    Ok(unreadable)
}
