//! One HTML page about a log, for a person. It makes no network request.

mod chart;
mod contents;
mod decisions;
mod listing;
mod page;
mod pass;
mod ranking;
mod save;
mod scores;
mod tally;
mod text;
mod timeline;
mod totals;
mod verdict;

use std::path::Path;

use audit_merkle::UnverifiedCheckpoint;
use audit_store::{Query, Reader, Result, Verification};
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
    let unreadable = pass::run(reader, &verdict, |line, entry| {
        scores.see(&entry);
        if query.matches(&entry) {
            selection.offer(line, &entry, totals.count(&entry));
        }
    })?;
    totals.unreadable = unreadable;

    // A trace's BOM needs entries from before the first that is listed, and outside the filter.
    let (lines, trace_names) = selection.finish();
    let (mut rows, mut traces) = (Vec::new(), Traces::new(trace_names));
    if !lines.is_empty() {
        let must_recount = totals.begin_recount();
        pass::run(reader, &verdict, |line, entry| {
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

impl Report {
    /// The page.
    pub fn to_html(&self) -> String {
        page::Page(self).to_string()
    }

    /// Writes the page to a file, whole or not at all. A new file is for its owner alone.
    ///
    /// A path in the log's folder is refused, and so is an existing file that is not a web page,
    /// such as a key or a checkpoint.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        save::save(self.to_html().as_bytes(), path.as_ref(), self.folder.as_deref())
    }
}
