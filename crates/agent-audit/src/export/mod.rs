//! Streams a log's entries out in other formats, and checks a JSON export without its log.

mod csv;
mod json;
mod verify;

use std::io::{self, BufWriter, Write};

use audit_sinks::delivery::Record;
use audit_sinks::formats::{to_cef, to_ocsf};
pub use verify::{is_export, verify_export};

use crate::{AuditEntry, AuditLog, Error, ErrorKind, Query, Result, Snapshot};

const BUFFER_BYTES: usize = 256 << 10;

/// How many entries of the log pass between two reports of progress.
const PROGRESS_STEP: u64 = 1 << 14;

/// The forms that an export can take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ExportFormat {
    /// One object with the entries and the signed checkpoint. Only this form is evidence on its
    /// own: [`verify_export`] checks it.
    #[default]
    Json,
    /// One entry a line.
    JsonLines,
    /// One array of CloudEvents 1.0 envelopes.
    CloudEvents,
    /// A table for spreadsheets, in UTF-8 with a byte-order mark. Text that could become a
    /// formula or steer a terminal is marked or escaped.
    Csv,
    /// One OCSF 1.8.0 event a line, with the whole entry in `raw_data`.
    Ocsf,
    /// One line of the Common Event Format for each entry. A value that is too long for its key
    /// is cut and marked; the hash never is.
    Cef,
}

/// What an export wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exported {
    entries: u64,
    log_size: u64,
    is_whole: bool,
}

impl Exported {
    /// How many entries were written.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// How many entries they were chosen from.
    pub fn log_size(&self) -> u64 {
        self.log_size
    }

    /// False if the end of the log was withheld because nothing vouches for it. A filter does not
    /// affect this.
    pub fn is_whole(&self) -> bool {
        self.is_whole
    }
}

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
    /// failure of `out` is an [`ErrorKind::Io`] whose [`cause`](Error::cause) is the
    /// [`io::Error`]. Progress starts again from zero with each pass over the log.
    pub fn export_as(
        &self,
        format: ExportFormat,
        query: &Query,
        mut out: impl Write,
    ) -> Result<Exported> {
        let reader = match format {
            ExportFormat::Json => self.signed_reader()?,
            _ => self.reader(),
        };
        let snapshot = reader.without_index().snapshot_for(query)?;
        let out = BufWriter::with_capacity(BUFFER_BYTES, &mut out as &mut dyn Write);
        Export { log: self, query, snapshot, out }.write_as(format)
    }
}

/// An export that is being written.
struct Export<'a> {
    log: &'a AuditLog,
    query: &'a Query,
    snapshot: Snapshot,
    out: BufWriter<&'a mut dyn Write>,
}

impl Export<'_> {
    fn write_as(mut self, format: ExportFormat) -> Result<Exported> {
        let entries = match format {
            ExportFormat::Json => json::write(&mut self)?,
            ExportFormat::JsonLines => self.each("", |entry, _| Ok(entry.to_json() + "\n"))?,
            ExportFormat::CloudEvents => {
                let count = self.array(|entry, _| Ok(entry.to_cloudevent().to_json()))?;
                self.text("\n")?;
                count
            }
            ExportFormat::Csv => {
                self.text(&csv::heading())?;
                self.each("", |entry, _| Ok(csv::row(&entry)))?
            }
            ExportFormat::Ocsf => self.each("", |it, _| Ok(to_ocsf(Record::Entry(&it)) + "\n"))?,
            ExportFormat::Cef => self.each("", |it, _| Ok(to_cef(Record::Entry(&it)) + "\n"))?,
        };
        self.out.flush().map_err(cannot_write)?;
        Ok(Exported { entries, log_size: self.snapshot.size(), is_whole: self.snapshot.is_whole() })
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.out.write_all(text.as_bytes()).map_err(cannot_write)
    }

    /// Writes a JSON array with a line for each match, and counts them.
    fn array(
        &mut self,
        render: impl FnMut(AuditEntry, &mut Snapshot) -> Result<String>,
    ) -> Result<u64> {
        self.text("[\n")?;
        let count = self.each(",\n", render)?;
        self.text(if count == 0 { "]" } else { "\n]" })?;
        Ok(count)
    }

    /// Writes the text of each match with `separator` between them, and counts them.
    fn each(
        &mut self,
        separator: &str,
        mut render: impl FnMut(AuditEntry, &mut Snapshot) -> Result<String>,
    ) -> Result<u64> {
        let (size, mut count, mut next_report) = (self.snapshot.size(), 0, 0);
        let mut matches = self.snapshot.entries(self.query);
        while let Some(entry) = matches.next().transpose()? {
            if entry.sequence() >= next_report {
                self.log.report_progress(entry.sequence(), size);
                next_report = entry.sequence() + PROGRESS_STEP;
            }
            let text = render(entry, matches.snapshot())?;
            for part in [if count == 0 { "" } else { separator }, &text] {
                self.out.write_all(part.as_bytes()).map_err(cannot_write)?;
            }
            count += 1;
        }
        self.log.report_progress(size, size);
        Ok(count)
    }
}

fn cannot_write(error: io::Error) -> Error {
    Error::caused_by(ErrorKind::Io, "cannot write the export", error)
}
