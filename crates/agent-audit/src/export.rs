use std::io::Write;

pub use audit_output::export::{ExportFormat, Exported, is_export, verify_export};

use crate::{AuditLog, Query, Result};

impl AuditLog {
    /// Writes every match as [`ExportFormat::Json`], which anyone with the public key can check.
    ///
    /// ```
    /// # use agent_audit::{AuditEvent, AuditLog, Query, verify_export};
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("export.json");
    /// let log = AuditLog::in_memory()?;
    /// log.log(AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search"))?;
    /// log.export(&Query::new(), std::fs::File::create(&path)?)?;
    ///
    /// let verdict = verify_export(&path, &log.verifier_key()?, None, &|_, _| {})?;
    /// assert!(verdict.is_valid());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn export(&self, query: &Query, out: impl Write) -> Result<Exported> {
        self.export_as(ExportFormat::Json, query, out)
    }

    /// Writes every match as [`ExportFormat::CloudEvents`].
    pub fn export_cloudevents(&self, query: &Query, out: impl Write) -> Result<Exported> {
        self.export_as(ExportFormat::CloudEvents, query, out)
    }

    /// Streams every match to `out`, whatever the query's limit. `out` needs no buffer.
    ///
    /// The whole log is checked first, without its index, so a damaged one writes nothing. A
    /// failure of `out` is an [`ErrorKind::Io`](crate::ErrorKind::Io) whose
    /// [`cause`](crate::Error::cause) is the [`std::io::Error`]. Progress starts again from zero
    /// with each pass over the log.
    pub fn export_as(
        &self,
        format: ExportFormat,
        query: &Query,
        out: impl Write,
    ) -> Result<Exported> {
        let needs_proofs = format == ExportFormat::Json;
        let reader = if needs_proofs { self.signed_reader()? } else { self.0.reader.clone() };
        audit_output::export::export(reader, &*self.0.listeners, format, query, out)
    }
}
