//! Streams a log's entries out in other formats, and checks a JSON export without its log.

mod csv;
mod json;
mod stream;
mod verify;

use std::io::Write;

use audit_sinks::delivery::Record;
use audit_sinks::formats::{to_cef, to_ocsf};
use audit_store::{Query, Result};
use stream::Export;
pub use verify::{is_export, verify_export};

use crate::Log;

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

/// Checks the whole log without its index, and then streams every match to `out`.
pub fn export(
    log: &dyn Log,
    format: ExportFormat,
    query: &Query,
    mut out: impl Write,
) -> Result<Exported> {
    let reader = if format == ExportFormat::Json { log.signed_reader()? } else { log.reader() };
    let snapshot = reader.without_index().snapshot_for(query)?;
    let (log_size, is_whole) = (snapshot.size(), snapshot.is_whole());
    let mut export = Export::new(log, query, snapshot, &mut out);
    let entries = match format {
        ExportFormat::Json => json::write(&mut export)?,
        ExportFormat::JsonLines => export.each("", |entry, _| Ok(entry.to_json() + "\n"))?,
        ExportFormat::CloudEvents => {
            let count = export.array(|entry, _| Ok(entry.to_cloudevent().to_json()))?;
            export.text("\n")?;
            count
        }
        ExportFormat::Csv => {
            export.text(&csv::heading())?;
            export.each("", |entry, _| Ok(csv::row(&entry)))?
        }
        ExportFormat::Ocsf => export.each("", |it, _| Ok(to_ocsf(Record::Entry(&it)) + "\n"))?,
        ExportFormat::Cef => export.each("", |it, _| Ok(to_cef(Record::Entry(&it)) + "\n"))?,
    };
    export.flush().map(|()| Exported { entries, log_size, is_whole })
}
