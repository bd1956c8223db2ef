use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use agent_audit::{AuditLog, AuditLogBuilder, ErrorKind, Recorded, Stats};
use clap::Args;

use crate::destination::With;
use crate::failure::{Result, Status};
use crate::location::Location;
use crate::redaction::RedactOnRequest;
use crate::terminal::{self, Output, Unit, entries};
use crate::{files, remedy};

/// Append events from files or standard input
///
/// Events are JSON Lines, a JSON array or pretty-printed objects, each with event_type, agent_did
/// and action. A bad event is reported, the rest are recorded, and the exit code is 2. An event
/// with its own entry_id can be sent again safely. A missing log is made.
#[derive(Args)]
#[command(after_help = r#"Examples:
  agent-audit record audit events.jsonl
  my-agent | agent-audit record audit --receipts
  echo '{"event_type":"tool_invocation","agent_did":"did:a","action":"search"}' |
    agent-audit record audit"#)]
pub struct Record {
    #[command(flatten)]
    location: Location,

    /// Files of events [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Print each entry's id, sequence, hash and time as a line of JSON, once it is durable
    #[arg(long)]
    receipts: bool,

    /// Begin a new segment before one would pass this size, such as 4096 or 64M [default: 128M]
    #[arg(long, value_name = "BYTES", value_parser = size)]
    segment_size: Option<u64>,

    #[command(flatten)]
    redaction: RedactOnRequest,
}

impl Record {
    pub fn run(mut self) -> Result {
        if self.files.is_empty() {
            self.files.push("-".into());
        }
        self.files.iter().try_for_each(|path| files::check(path))?;
        let builder =
            self.location.builder()?.with(&self.segment_size, AuditLogBuilder::segment_size);
        let log = self.redaction.apply(builder)?.open()?;
        let before = log.stats();
        let mut out = Output::new();
        let mut paths = self.files.iter();
        let recorded = paths.try_for_each(|path| self.record(&log, path, &mut out));
        paths.for_each(|path| note_unrecorded(&files::name(path), None));
        let closed = log.close();
        terminal::end_progress();
        terminal::remark(summary(before, log.stats(), &log.location()));
        recorded?;
        closed.inspect_err(|error| {
            if error.kind() == ErrorKind::Io {
                terminal::note(format_args!(
                    "what was recorded is durable, so do not send it again; once the cause is \
                     gone, `agent-audit checkpoint {}` or the next writer signs it",
                    log.location()
                ));
            }
        })?;
        Ok(if log.stats().refused == 0 { Status::Fine } else { Status::BadInput })
    }

    fn record(&self, log: &AuditLog, path: &Path, out: &mut Output) -> Result<()> {
        let is_stdin = files::is_stdin(path);
        let is_typed = is_stdin && std::io::stdin().is_terminal();
        if is_typed {
            terminal::remark("reading events from the terminal; end with Ctrl-D");
        }
        let size = if is_stdin { 0 } else { path.metadata().map_or(0, |file| file.len()) };
        let name = files::name(path);
        let mut recording = log.record(&name, files::open(path)?)?;
        let mut last_line = None;
        while let Some(batch) = recording.next() {
            let batch = batch.inspect_err(|_| note_unrecorded(&name, last_line))?;
            // The batch is in the log, whether or not its receipts can be printed.
            last_line = batch.last().map(|event| event.line()).or(last_line);
            let printed = self.print(&batch, &name, out);
            printed.inspect_err(|_| note_unrecorded(&name, last_line))?;
            if !is_typed {
                terminal::progress(Unit::Bytes, recording.bytes_read(), size);
            }
        }
        Ok(())
    }

    fn print(&self, batch: &[Recorded], name: &str, out: &mut Output) -> Result<()> {
        for event in batch {
            match event.result().map(|receipt| receipt.entry()).map_err(remedy::of_error) {
                Ok(entry) if self.receipts => out.line(format_args!(
                    r#"{{"entry_id":"{}","sequence":{},"entry_hash":"{}","timestamp":"{}"}}"#,
                    entry.entry_id(),
                    entry.sequence(),
                    entry.entry_hash(),
                    entry.timestamp()
                ))?,
                Ok(_) => {}
                Err(why) => terminal::error(format_args!("{name}, line {}: {why}", event.line())),
            }
        }
        out.flush()
    }
}

fn note_unrecorded(name: &str, last_line: Option<u64>) {
    let rest = last_line.map_or(String::new(), |line| format!(" after the one at line {line}"));
    terminal::note(format_args!("{name}: no event{rest} was recorded"));
}

fn summary(before: Stats, stats: Stats, log: &str) -> String {
    let summary = format!("recorded {} in {log}", entries(stats.recorded - before.recorded));
    let others = [
        (stats.repeated, "was there already", "were there already"),
        (stats.adjusted, "event needed adjusting", "events needed adjusting"),
        (stats.refused, "error", "errors"),
    ];
    summary + &terminal::tally(others)
}

fn size(text: &str) -> std::result::Result<u64, String> {
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = unit.trim().to_ascii_uppercase();
    let power = ["", "K", "M", "G"]
        .iter()
        .position(|u| *u == unit.trim_end_matches('B').trim_end_matches('I'));
    let bytes = power.and_then(|power| number.parse::<u64>().ok()?.checked_mul(1 << (10 * power)));
    bytes
        .filter(|bytes| *bytes > 0)
        .ok_or_else(|| "give a size above 0, such as 4096 or 64M".to_owned())
}
