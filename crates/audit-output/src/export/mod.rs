//! Streams a log's entries out in other formats, and checks a JSON export without its log.

mod csv;
mod verify;

use std::io::{self, BufWriter, Write};

use audit_core::json::Json;
use audit_core::{AuditEntry, FORMAT_VERSION, Timestamp};
use audit_sinks::delivery::Record;
use audit_sinks::formats::{to_cef, to_ocsf};
use audit_store::{Error, ErrorKind, Observer, Query, Reader, Result, Snapshot};
use serde::Serialize;
pub use verify::{is_export, verify_export};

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
    getters! {
        /// How many entries were written.
        entries -> u64;
        /// How many entries they were chosen from.
        log_size -> u64;
        /// False if the end of the log was withheld because nothing vouches for it. A filter does
        /// not affect this.
        is_whole -> bool;
    }
}

/// Checks the whole log without its index, and then streams every match to `out`.
/// For [`ExportFormat::Json`], the reader's snapshots must end at the checkpoint.
pub fn export(
    reader: Reader,
    observer: &dyn Observer,
    format: ExportFormat,
    query: &Query,
    mut out: impl Write,
) -> Result<Exported> {
    let snapshot = reader.without_index().snapshot_for(query)?;
    let (log_size, is_whole) = (snapshot.size(), snapshot.is_whole());
    let out = BufWriter::with_capacity(BUFFER_BYTES, &mut out as _);
    let mut export = Export { query, snapshot, observer, out };
    let entries = match format {
        ExportFormat::Json => export.json()?,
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
    export.out.flush().map_err(cannot_write)?;
    Ok(Exported { entries, log_size, is_whole })
}

/// Gives the text of one match.
type Render = fn(AuditEntry, &mut Snapshot) -> Result<String>;

/// An export that is being written.
struct Export<'a> {
    query: &'a Query,
    snapshot: Snapshot,
    observer: &'a dyn Observer,
    out: BufWriter<&'a mut dyn Write>,
}

impl Export<'_> {
    /// The entries, with all that it takes to tie them to the signed checkpoint.
    fn json(&mut self) -> Result<u64> {
        let filter = Some(self.query).filter(|query| !query.matches_everything());
        let checkpoint = self.snapshot.checkpoint();
        let (size, root) = (checkpoint.size(), checkpoint.root());
        let header = format!(
            r#"{{
"format_version":{FORMAT_VERSION},
"exported_at":"{now}",
"checkpoint":{checkpoint},
"tree_size":{size},
"merkle_root":"{root}",
"chain_root":"{root}",
"filter":{filter},
"entries":"#,
            now = Timestamp::now(),
            checkpoint = json_of(checkpoint.text())?,
            filter = json_of(filter)?,
        );
        self.text(&header)?;
        let count = self.array(|entry, _| Ok(entry.to_json()))?;
        self.text(&format!(",\n\"entry_count\":{count}"))?;
        if filter.is_some() {
            self.text(",\n\"proofs\":")?;
            self.array(proof_of)?;
        }
        self.text("\n}\n")?;
        Ok(count)
    }

    fn text(&mut self, text: &str) -> Result<()> {
        self.out.write_all(text.as_bytes()).map_err(cannot_write)
    }

    /// Writes a JSON array with a line for each match, and counts them.
    fn array(&mut self, render: Render) -> Result<u64> {
        self.text("[\n")?;
        let count = self.each(",\n", render)?;
        self.text(if count == 0 { "]" } else { "\n]" })?;
        Ok(count)
    }

    /// Writes the text of each match with `separator` between them, and counts them.
    fn each(&mut self, separator: &str, render: Render) -> Result<u64> {
        let (size, mut count, mut next_report) = (self.snapshot.size(), 0, 0);
        let mut matches = self.snapshot.entries(self.query);
        while let Some(entry) = matches.next().transpose()? {
            if entry.sequence() >= next_report {
                self.observer.progress(entry.sequence(), size);
                next_report = entry.sequence() + PROGRESS_STEP;
            }
            let text = render(entry, matches.snapshot())?;
            for part in [if count == 0 { "" } else { separator }, &text] {
                self.out.write_all(part.as_bytes()).map_err(cannot_write)?;
            }
            count += 1;
        }
        self.observer.progress(size, size);
        Ok(count)
    }
}

fn cannot_write(error: io::Error) -> Error {
    Error::caused_by(ErrorKind::Io, "cannot write the export", error)
}

fn proof_of(entry: AuditEntry, snapshot: &mut Snapshot) -> Result<String> {
    let (sequence, hash) = (entry.sequence(), entry.entry_hash());
    let uncovered = || Error::new(ErrorKind::Io, format!("no checkpoint covers entry {sequence}"));
    let proof = snapshot.prove(entry)?.ok_or_else(uncovered)?;
    let path = json_of(proof.merkle_proof())?;
    Ok(format!(r#"{{"entry_hash":"{hash}","merkle_proof":{path},"sequence":{sequence}}}"#))
}

fn json_of(value: impl Serialize) -> Result<Json> {
    Json::from_serialize(&value).map_err(|error| Error::wrap(ErrorKind::InvalidInput, error))
}
