use std::io::{self, BufWriter, Write};

use audit_core::AuditEntry;
use audit_store::{Error, ErrorKind, Query, Result, Snapshot};

use crate::Log;

const BUFFER_BYTES: usize = 256 << 10;

/// How many entries of the log pass between two reports of progress.
const PROGRESS_STEP: u64 = 1 << 14;

/// An export that is being written.
pub(super) struct Export<'a> {
    pub query: &'a Query,
    pub snapshot: Snapshot,
    log: &'a dyn Log,
    out: BufWriter<&'a mut dyn Write>,
}

impl<'a> Export<'a> {
    pub fn new(
        log: &'a dyn Log,
        query: &'a Query,
        snapshot: Snapshot,
        out: &'a mut dyn Write,
    ) -> Self {
        Self { log, query, snapshot, out: BufWriter::with_capacity(BUFFER_BYTES, out) }
    }

    pub fn flush(mut self) -> Result<()> {
        self.out.flush().map_err(cannot_write)
    }

    pub fn text(&mut self, text: &str) -> Result<()> {
        self.out.write_all(text.as_bytes()).map_err(cannot_write)
    }

    /// Writes a JSON array with a line for each match, and counts them.
    pub fn array(
        &mut self,
        render: impl FnMut(AuditEntry, &mut Snapshot) -> Result<String>,
    ) -> Result<u64> {
        self.text("[\n")?;
        let count = self.each(",\n", render)?;
        self.text(if count == 0 { "]" } else { "\n]" })?;
        Ok(count)
    }

    /// Writes the text of each match with `separator` between them, and counts them.
    pub fn each(
        &mut self,
        separator: &str,
        mut render: impl FnMut(AuditEntry, &mut Snapshot) -> Result<String>,
    ) -> Result<u64> {
        let (size, mut count, mut next_report) = (self.snapshot.size(), 0, 0);
        let mut matches = self.snapshot.entries(self.query);
        while let Some(entry) = matches.next().transpose()? {
            if entry.sequence() >= next_report {
                self.log.progress(entry.sequence(), size);
                next_report = entry.sequence() + PROGRESS_STEP;
            }
            let text = render(entry, matches.snapshot())?;
            for part in [if count == 0 { "" } else { separator }, &text] {
                self.out.write_all(part.as_bytes()).map_err(cannot_write)?;
            }
            count += 1;
        }
        self.log.progress(size, size);
        Ok(count)
    }
}

fn cannot_write(error: io::Error) -> Error {
    Error::caused_by(ErrorKind::Io, "cannot write the export", error)
}
