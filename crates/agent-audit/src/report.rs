pub use audit_output::report::Report;

use crate::{AuditLog, Query, Result, UnverifiedCheckpoint};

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
        audit_output::report::report(&self.0.reader, self.verify(kept)?, query, kept)
    }
}
