//! One HTML page about a log, for a person. It makes no network request.

mod chart;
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

use std::fmt;
use std::path::{Path, PathBuf};

use decisions::{Decision, Traces};
use listing::{Row, Selection};
use pass::Pass;
use scores::Scores;
use totals::Totals;

use crate::{
    AuditLog, Error, Problem, ProblemKind, Query, Result, Timestamp, UnverifiedCheckpoint,
    Verification,
};

/// A log's verdict, totals, latest entries and their Decision BOMs, from [`AuditLog::report`].
pub struct Report {
    verdict: Verification,
    kept: Option<UnverifiedCheckpoint>,
    query: Query,
    made_at: Timestamp,
    /// The log's folder, which [`save`](Self::save) keeps out of.
    folder: Option<PathBuf>,
    totals: Totals,
    rows: Vec<Row>,
    decisions: Vec<Decision>,
}

impl AuditLog {
    /// Verifies the whole log, as [`verify`](Self::verify) does, and sums up every match of
    /// `query`, whatever its limit. The index is not used, and what is kept for the page is bounded.
    ///
    /// Damage is no error: the report shows it, and marks every entry as unverified.
    ///
    /// ```
    /// # use agent_audit::{AuditEvent, AuditLog, Query};
    /// # let folder = tempfile::tempdir()?;
    /// let log = AuditLog::in_memory()?;
    /// log.log(AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search"))?;
    ///
    /// let report = log.report(&Query::new(), None)?;
    /// report.save(folder.path().join("report.html"))?;
    /// assert!(report.verification().is_valid());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn report(&self, query: &Query, kept: Option<&UnverifiedCheckpoint>) -> Result<Report> {
        let (reader, verdict) = (self.reader(), self.verify(kept)?);
        let pass = Pass { reader: &reader, verdict: &verdict };

        let (mut totals, mut selection, mut scores) =
            (Totals::default(), Selection::default(), Scores::default());
        let unreadable = pass.run(|line, entry| {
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
            pass.run(|line, entry| {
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
        Ok(Report {
            folder: reader.folder().map(Path::to_owned),
            totals,
            rows,
            decisions: traces.decide(scores)?,
            ..Report::of_verdict(verdict, query, kept)
        })
    }
}

impl Report {
    /// The verdict on the whole log, whatever the query.
    pub fn verification(&self) -> &Verification {
        &self.verdict
    }

    /// How many entries match. The page's totals cover them all.
    pub fn matches(&self) -> u64 {
        self.totals.all.entries
    }

    /// How many of those the page's table lists.
    pub fn listed(&self) -> u64 {
        self.rows.len() as u64
    }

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

    /// For a log that is known to have existed, and that cannot be opened as it is gone.
    #[doc(hidden)]
    pub fn of_missing_log(
        error: &Error,
        folder: Option<&Path>,
        kept: Option<&UnverifiedCheckpoint>,
    ) -> Self {
        let mut verdict = Verification::blank();
        verdict.add_problem(Problem::new(ProblemKind::MissingLog, None, error));
        Self {
            folder: folder.map(Path::to_owned),
            ..Self::of_verdict(verdict, &Query::new(), kept)
        }
    }

    fn of_verdict(
        verdict: Verification,
        query: &Query,
        kept: Option<&UnverifiedCheckpoint>,
    ) -> Self {
        Self {
            verdict,
            kept: kept.cloned(),
            query: query.clone(),
            made_at: Timestamp::now(),
            folder: None,
            totals: Totals::default(),
            rows: Vec::new(),
            decisions: Vec::new(),
        }
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut report = f.debug_struct("Report");
        report.field("verdict", &self.verdict).field("matches", &self.matches());
        report.finish_non_exhaustive()
    }
}
