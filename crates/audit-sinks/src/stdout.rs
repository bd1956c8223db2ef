use std::fmt::{self, Write as _};
use std::io::{self, Write};
use std::sync::Mutex;

use audit_core::{AuditEntry, AuditSink, Field, SinkError};

use crate::lock;

/// Prints one entry a line, as JSON, and flushes after each call.
///
/// A line is [`AuditEntry::to_json`], and [`AuditEvent::from_json`] accepts it, so one log's
/// output can be recorded in another. That reader keeps `timestamp`, `sequence`, `format_version`
/// and the two hashes under `data`, and refuses a clash. So where `data` has a key of one of those
/// names, the entry's own member is printed with the prefix `log_`.
///
/// [`AuditEvent::from_json`]: audit_core::AuditEvent::from_json
#[derive(derive_more::Debug)]
pub struct StdoutAuditSink {
    #[debug(skip)]
    output: Mutex<Output>,
    include_environment: bool,
}

struct Output {
    writer: Box<dyn Write + Send>,
    /// Whether the last write may have stopped inside a line.
    interrupted: bool,
}

/// Why a [`StdoutAuditSink`] could not print.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StdoutError {
    /// Nothing reads the other end of the pipe.
    #[error("audit entries were not printed: the program reading them has closed the pipe")]
    ClosedPipe,
    /// The writer failed in some other way.
    #[error("audit entries were not printed: {0}")]
    Io(io::Error),
}

/// The members that a log assigns, which an event keeps under `data`.
const ASSIGNED: [&str; 5] =
    ["entry_hash", "format_version", "previous_hash", "sequence", "timestamp"];

impl StdoutAuditSink {
    /// Prints to standard output. Lines from several of these never interleave.
    pub fn new() -> Self {
        Self::with_writer(io::stdout())
    }

    /// Prints to `writer`.
    pub fn with_writer(writer: impl Write + Send + 'static) -> Self {
        let output = Output { writer: Box::new(writer), interrupted: false };
        Self { output: Mutex::new(output), include_environment: true }
    }

    /// Whether to print `sandbox_id`, `environment` and `compute_driver`, as it does by default.
    ///
    /// Nothing else is left out. `entry_hash` covers the three, so it cannot be recomputed from a
    /// line that has lost one.
    #[must_use]
    pub fn include_environment(self, include_environment: bool) -> Self {
        Self { include_environment, ..self }
    }

    fn append_line(&self, entry: &AuditEntry, out: &mut String) -> fmt::Result {
        let data = entry.data();
        if self.include_environment && !data.members().any(|(key, _)| ASSIGNED.contains(&&*key)) {
            return writeln!(out, "{}", entry.to_json());
        }
        let free_name = |name: &str| {
            let mut free = name.to_owned();
            while ASSIGNED.contains(&name) && data.get(&free).is_some() {
                free.insert_str(0, "log_");
            }
            free
        };
        out.push('{');
        for (name, value) in entry.body().members() {
            if self.include_environment
                || !Field::from_name(&name).is_some_and(Field::is_environment)
            {
                write!(out, "\"{}\":{value},", free_name(&name))?;
            }
        }
        writeln!(out, "\"{}\":\"{}\"}}", free_name("entry_hash"), entry.entry_hash())
    }
}

impl AuditSink for StdoutAuditSink {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        self.write_batch(std::slice::from_ref(entry))
    }

    fn write_batch(&self, entries: &[AuditEntry]) -> Result<(), SinkError> {
        let mut lines = String::new();
        entries.iter().try_for_each(|entry| self.append_line(entry, &mut lines))?;
        let mut output = lock(&self.output);
        // Half a line must not swallow the next entry.
        if std::mem::replace(&mut output.interrupted, true) {
            lines.insert(0, '\n');
        }
        output.writer.write_all(lines.as_bytes()).map_err(explain)?;
        output.interrupted = false;
        output.writer.flush().map_err(explain)
    }

    fn flush(&self) -> Result<(), SinkError> {
        lock(&self.output).writer.flush().map_err(explain)
    }

    fn name(&self) -> &str {
        "stdout"
    }
}

fn explain(error: io::Error) -> SinkError {
    Box::new(match error.kind() {
        io::ErrorKind::BrokenPipe => StdoutError::ClosedPipe,
        _ => StdoutError::Io(error),
    })
}

impl Default for StdoutAuditSink {
    fn default() -> Self {
        Self::new()
    }
}
