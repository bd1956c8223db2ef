use std::fmt;
use std::path::{Path, PathBuf};

use audit_core::Timestamp;
use audit_merkle::UnverifiedCheckpoint;
use audit_store::{Error, Problem, ProblemKind, Query, Verification};

use super::decisions::Decision;
use super::listing::Row;
use super::totals::Totals;

/// A log's verdict, totals, latest entries and their Decision BOMs, from `AuditLog::report`.
pub struct Report {
    pub(super) verdict: Verification,
    pub(super) kept: Option<UnverifiedCheckpoint>,
    pub(super) query: Query,
    pub(super) made_at: Timestamp,
    /// The log's folder, which [`save`](Self::save) keeps out of.
    pub(super) folder: Option<PathBuf>,
    pub(super) totals: Totals,
    pub(super) rows: Vec<Row>,
    pub(super) decisions: Vec<Decision>,
}

impl Report {
    /// The failed report on a log that is known to have existed, and is gone.
    ///
    /// `error` is what opening it gave, `folder` is where it was, unless in a database, and `kept`
    /// is a checkpoint of it.
    pub fn for_missing_log(
        error: &Error,
        folder: Option<&Path>,
        kept: Option<&UnverifiedCheckpoint>,
    ) -> Self {
        let gone = Problem::new(ProblemKind::MissingLog, None, error);
        let verdict = Verification::invalid(Default::default(), gone);
        Self::without_entries(verdict, &Query::new(), folder, kept)
    }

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

    pub(super) fn without_entries(
        verdict: Verification,
        query: &Query,
        folder: Option<&Path>,
        kept: Option<&UnverifiedCheckpoint>,
    ) -> Self {
        Self {
            verdict,
            kept: kept.cloned(),
            query: query.clone(),
            made_at: Timestamp::now(),
            folder: folder.map(Path::to_owned),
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
