use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Duration;

use agent_audit::forward::{Destination, Forwarded, Forwarder, ForwarderBuilder};
use clap::Args;

use crate::destination::{Target, With};
use crate::failure::{Result, Status};
use crate::location::{Location, Pin};
use crate::signals;
use crate::terminal::{self, counted};
use crate::times::seconds;

/// Send the log to a SIEM, at least once and in order
///
/// It sends the entries that a signed checkpoint covers, then that checkpoint, and needs no secret.
/// A cursor for each destination remembers how far it got, so an outage or a crash loses nothing.
/// It exits with 3 if the destination takes nothing for --patience and one more --timeout, turns
/// down the credentials, or refuses an entry for good. Refused entries are kept on a list.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit forward audit --to splunk --url https://splunk.example.com:8088 --token-file hec.token
  agent-audit forward audit --to otlp --url http://127.0.0.1:4318 --follow
  agent-audit forward audit --to syslog --url tls://logs.example.com --format cef
  agent-audit forward audit --to elastic --url https://es.example.com:9200 --resend-refused")]
pub struct Forward {
    /// The log's folder, or a postgres:// URL
    #[arg(value_name = "LOG")]
    log: PathBuf,

    /// Keep sending new entries, through any outage, until SIGINT or SIGTERM
    #[arg(long, short)]
    follow: bool,

    /// First send again the entries that this destination refused
    #[arg(long)]
    resend_refused: bool,

    /// The cursor's file [default: one for each destination in LOG/cursors, or, for a URL or a
    /// folder that cannot be written, in ~/.local/state/agent-audit/cursors]
    #[arg(long, value_name = "FILE")]
    cursor: Option<PathBuf>,

    /// The entry at which a new cursor starts [default: 0]
    #[arg(long, value_name = "SEQUENCE")]
    start_at: Option<u64>,

    /// The most entries in flight, which a crash would send twice
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..))]
    batch_size: u32,

    /// Without --follow, how long to go on trying after the last progress
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    patience: Duration,

    #[command(flatten)]
    pin: Pin,

    #[command(flatten)]
    target: Target,
}

impl Forward {
    pub fn run(self) -> Result {
        let sink = self.target.open()?;
        let (label, stop) = (sink.label(), signals::stop_flag()?);
        let location = Location { log: self.log.clone(), key: Default::default() };
        let log = self.pin.apply(location.without_secret()?)?.open_read_only()?;
        let fallback = state_folder().map(|folder| folder.join("agent-audit/cursors"));
        let mut forwarder = (log.forwarder(sink).stop_when(stop.clone()).patience(self.patience))
            .batch_size(self.batch_size as usize)
            .with(&self.start_at, ForwarderBuilder::start_at)
            .with(&self.cursor, ForwarderBuilder::cursor_file)
            .with(&fallback, ForwarderBuilder::fallback_cursor_folder)
            .open()?;
        // Two accounts at one URL share a cursor, and this is how their owner finds out.
        if let position @ 1.. = forwarder.position() {
            let cursor = forwarder.cursor_file().display();
            terminal::remark(format_args!("the cursor {cursor} is at entry {position}"));
        }
        let mut runs = Vec::new();
        let outcome = self.send(&mut forwarder, &label, &mut runs);
        terminal::end_progress();
        terminal::remark(summary(&runs, &label));
        outcome?;
        tell_of_refused(&forwarder)?;
        match (self.follow, stop.load(Ordering::Relaxed)) {
            (true, _) => Ok(Status::Fine),
            (false, true) => {
                let message = format!("stopped by a signal at entry {}", forwarder.position());
                Err(Status::Io.because(message))
            }
            _ if runs.iter().any(|run| run.refused + run.checkpoints_refused > 0) => Ok(Status::Io),
            _ => Ok(Status::Fine),
        }
    }

    fn send(&self, to: &mut Forwarder, label: &str, runs: &mut Vec<Forwarded>) -> Result<()> {
        if self.resend_refused {
            let outcome = to.resend_refused();
            runs.push(to.last_run());
            outcome?;
        }
        if self.follow {
            terminal::remark(format_args!("following from entry {} to {label}", to.position()));
        }
        let outcome = if self.follow { to.follow() } else { to.catch_up() };
        runs.push(to.last_run());
        Ok(outcome.map(drop)?)
    }
}

fn state_folder() -> Option<PathBuf> {
    let named = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from);
    let usual = || std::env::home_dir().map(|home| home.join(".local/state"));
    named.filter(|path| path.is_absolute()).or_else(usual)
}

fn summary(runs: &[Forwarded], label: &str) -> String {
    let total = |count: fn(&Forwarded) -> u64| runs.iter().map(count).sum::<u64>();
    let (sent, retried) = (total(|run| run.sent), total(|run| run.retried));
    let others = terminal::tally([
        (total(|run| run.shortened), "went shortened", "went shortened"),
        (total(|run| run.checkpoints), "checkpoint sent", "checkpoints sent"),
    ]);
    format!("{label}: {sent} sent, {retried} retried, {} refused{others}", total(|run| run.refused))
}

fn tell_of_refused(forwarder: &Forwarder) -> Result<()> {
    let count = forwarder.refused()?.map(|refused| Ok(refused?.count())).sum::<Result<u64>>()?;
    if count > 0 {
        terminal::note(format_args!(
            "{} on the list {}; once the cause is mended, run this again with --resend-refused",
            counted(count, "refused entry is", "refused entries are"),
            forwarder.refused_file().display()
        ));
    }
    Ok(())
}
