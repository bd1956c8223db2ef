use agent_audit::{AuditEntry, Snapshot};
use clap::Args;

use crate::failure::{Result, Status};
use crate::filters::Filters;
use crate::location::{Location, Pin};
use crate::table::Table;
use crate::terminal::{self, Output};

/// The table is laid out to suit the first rows, so that the rest can stream.
const SAMPLE_ROWS: usize = 1000;
const SAMPLE_BYTES: usize = 8 << 20;
/// The last matches are found backwards. Those past this much are read again to be printed.
const HELD_BYTES: usize = 8 << 20;

/// Show the last entries that match, in log order
///
/// Every entry shown has been tied to the signed checkpoint.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit query audit --outcome denied --since 2h
  agent-audit query audit --agent did:web:example.com:crm --all --json")]
pub struct Query {
    #[command(flatten)]
    location: Location,

    /// Show the last N matches; 0 means all
    #[arg(long, value_name = "N", default_value_t = agent_audit::Query::DEFAULT_LIMIT)]
    limit: usize,

    /// Show every match
    #[arg(long, conflicts_with = "limit")]
    all: bool,

    /// Print whole entries, one line of JSON each
    #[arg(long)]
    json: bool,

    /// Read the whole log, so that a forged index cannot hide a match
    #[arg(long)]
    no_index: bool,

    #[command(flatten)]
    pin: Pin,

    #[command(flatten)]
    filters: Filters,
}

impl Query {
    pub fn run(self) -> Result {
        let query = self.filters.query()?;
        let builder = self.location.reader(&self.pin)?;
        let log = if self.no_index { builder.without_index() } else { builder }.open_read_only()?;
        let mut snapshot = log.snapshot_for(&query)?;
        let shown = if self.all || self.limit == 0 {
            self.print(snapshot.entries(&query))?
        } else {
            self.print_last(&mut snapshot, &query)?
        };
        if shown == 0 {
            self.filters.require_subject(&mut snapshot)?;
            terminal::remark("no entry matches");
        }
        Ok(Status::Fine)
    }

    fn print_last(&self, snapshot: &mut Snapshot, query: &agent_audit::Query) -> Result<usize> {
        // Ids are unique, so there is no earlier match to look for.
        let most = if self.filters.names_an_entry() { 1 } else { usize::MAX };
        let mut matches = snapshot.entries(query).rev().take(most);
        let (mut held, mut bytes, mut dropped, mut first) = (Vec::new(), 0, 0, 0);
        for entry in matches.by_ref().take(self.limit) {
            let entry = entry?;
            if bytes < HELD_BYTES {
                bytes += entry.body().text().len();
                held.push(entry);
            } else {
                (dropped, first) = (dropped + 1, entry.sequence());
            }
        }
        let has_more = matches.next().transpose()?.is_some();
        drop(matches);
        let earlier = snapshot.entries(&query.clone().first_sequence(first)).take(dropped);
        let shown = self.print(earlier.chain(held.into_iter().rev().map(Ok)))?;
        if has_more {
            let last = terminal::counted(shown as u64, "match", "matches");
            terminal::note(format_args!("showing the last {last}; --all shows them all"));
        }
        Ok(shown)
    }

    fn print(
        &self,
        mut entries: impl Iterator<Item = agent_audit::Result<AuditEntry>>,
    ) -> Result<usize> {
        let (mut out, mut sample, mut bytes) = (Output::new(), Vec::new(), 0);
        while !self.json && sample.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES {
            let Some(entry) = entries.next().transpose()? else { break };
            bytes += entry.body().text().len();
            sample.push(entry);
        }
        let table = (!sample.is_empty()).then(|| Table::begin(&sample, &mut out)).transpose()?;
        let mut shown = 0;
        for entry in sample.into_iter().map(Ok).chain(entries) {
            let entry = entry?;
            out.line(table.as_ref().map_or_else(|| entry.to_json(), |table| table.row(&entry)))?;
            shown += 1;
            if out.is_closed {
                break;
            }
        }
        out.flush().map(|()| shown)
    }
}
