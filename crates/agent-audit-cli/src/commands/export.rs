use agent_audit::ExportFormat;
use clap::{Args, ValueEnum};

use crate::failure::{Result, Status};
use crate::filters::Filters;
use crate::location::{Location, Pin};
use crate::terminal::{self, Output, entries};

/// Write every matching entry to standard output
///
/// The whole log is checked first, and the index is not used.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit export audit > export.json
  agent-audit export audit --agent did:web:example.com:crm --since 2026-12-01 --format csv")]
pub struct Export {
    #[command(flatten)]
    location: Location,

    /// How to write the entries
    #[arg(long, value_enum, default_value = "json", ignore_case = true)]
    format: Format,

    #[command(flatten)]
    pin: Pin,

    #[command(flatten)]
    filters: Filters,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// Evidence on its own, which `verify` checks with the public key
    Json,
    /// One entry a line
    Jsonl,
    /// One array of CloudEvents 1.0
    Cloudevents,
    /// For spreadsheets; no cell can become a formula
    Csv,
    /// For SIEMs: one OCSF 1.8.0 event a line
    Ocsf,
    /// For SIEMs: the Common Event Format, with long values cut
    Cef,
}

impl Export {
    pub fn run(self) -> Result {
        let query = self.filters.query()?;
        let log = match self.format {
            Format::Json => self.location.open_to_prove(&self.pin)?,
            _ => self.location.open_to_read(&self.pin)?,
        };
        let format = match self.format {
            Format::Json => ExportFormat::Json,
            Format::Jsonl => ExportFormat::JsonLines,
            Format::Cloudevents => ExportFormat::CloudEvents,
            Format::Csv => ExportFormat::Csv,
            Format::Ocsf => ExportFormat::Ocsf,
            Format::Cef => ExportFormat::Cef,
        };
        let mut out = Output::new();
        let done = match log.export_as(format, &query, &mut out) {
            Err(_) if out.is_closed => return Ok(Status::Fine),
            done => done?,
        };
        out.flush()?;
        terminal::end_progress();
        let (written, all) = (indicatif::HumanCount(done.entries()), entries(done.log_size()));
        terminal::remark(format_args!("exported {written} of {all}"));
        if done.entries() == 0 && self.filters.names_a_subject() {
            self.filters.require_subject(&mut log.snapshot()?)?;
        }
        Ok(Status::Fine)
    }
}
