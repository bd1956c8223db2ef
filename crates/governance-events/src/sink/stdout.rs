use std::fmt;
use std::io::{self, Write};
use std::sync::Mutex;

use audit_core::SinkError;

use crate::lines::LineWriter;
use crate::{GovernanceEvent, GovernanceEventSigner, GovernanceEventSink, SinkExportResult, lock};

/// Prints one CloudEvents envelope a line, and flushes after each batch.
pub struct StdoutGovernanceSink {
    lines: Mutex<LineWriter<Box<dyn Write + Send>>>,
    source: String,
    signer: Option<GovernanceEventSigner>,
}

impl StdoutGovernanceSink {
    /// Prints to standard output.
    pub fn new() -> Self {
        Self::with_writer(io::stdout())
    }

    /// Prints to `writer`.
    pub fn with_writer(writer: impl Write + Send + 'static) -> Self {
        let lines = Mutex::new(LineWriter { inner: Box::new(writer) as _, is_mid_line: false });
        Self { lines, source: GovernanceEvent::DEFAULT_SOURCE.to_owned(), signer: None }
    }

    /// The envelopes' `source`, in place of `/agent-os`. If it is empty, each names its agent.
    #[must_use]
    pub fn source(self, source: impl Into<String>) -> Self {
        Self { source: source.into(), ..self }
    }

    /// Signs each envelope.
    #[must_use]
    pub fn signer(self, signer: GovernanceEventSigner) -> Self {
        Self { signer: Some(signer), ..self }
    }
}

impl GovernanceEventSink for StdoutGovernanceSink {
    fn emit(&self, events: &[GovernanceEvent]) -> Result<SinkExportResult, SinkError> {
        let line = |event: &GovernanceEvent| {
            let envelope = event.to_cloudevent(Some(&self.source));
            self.signer.iter().fold(envelope, |envelope, signer| signer.sign(envelope)).to_json()
        };
        let mut lines = lock(&self.lines);
        lines.write(events.iter().map(line))?;
        lines.inner.flush()?;
        Ok(SinkExportResult::Success)
    }

    fn name(&self) -> &str {
        "stdout"
    }
}

impl Default for StdoutGovernanceSink {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for StdoutGovernanceSink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StdoutGovernanceSink").field("source", &self.source).finish_non_exhaustive()
    }
}
