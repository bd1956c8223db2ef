use std::io::{self, Write};
use std::sync::Mutex;

use audit_core::SinkError;

use crate::lines::LineWriter;
use crate::{GovernanceEvent, GovernanceEventSigner, GovernanceEventSink, SinkExportResult, lock};

/// Prints one CloudEvents envelope a line, and flushes after each batch.
#[derive(derive_more::Debug, fieldwork::Fieldwork)]
#[debug("StdoutGovernanceSink {{ source: {source:?}, .. }}")]
#[fieldwork(with(template = "{}", doc_template = "{}"), option_set_some)]
pub struct StdoutGovernanceSink {
    #[field(skip)]
    lines: Mutex<LineWriter<Box<dyn Write + Send>>>,
    /// The envelopes' `source`, in place of `/agent-os`. If it is empty, each names its agent.
    #[field(into)]
    source: String,
    /// Signs each envelope.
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
