use std::time::Duration;

use agent_audit::bom::{DecisionBOM, DecisionBOMReconstructor, LogSource};
use agent_audit::{EntryId, Query, Timestamp};
use clap::{ArgGroup, Args};

use crate::failure::{Result, Status};
use crate::location::{Location, Pin};
use crate::terminal::Output;
use crate::{explanation, times};

/// Show what was done, under which rule, and who approved it
///
/// Each fact names the entries that it rests on. What the log does not hold is shown as missing.
#[derive(Args)]
#[command(group = ArgGroup::new("subject").required(true), after_help = "\
Examples:
  agent-audit explain audit --trace refund-7301
  agent-audit explain audit --id audit_5f0c2a9e41d7b368 --json
  agent-audit explain audit --agent did:web:example.com:crm --at 2026-12-21T09:00:00Z")]
pub struct Explain {
    #[command(flatten)]
    location: Location,

    /// The decision of this trace
    #[arg(long, value_name = "ID", group = "subject")]
    trace: Option<String>,

    /// The decision that this entry is part of
    #[arg(long, value_name = "ENTRY_ID", group = "subject")]
    id: Option<EntryId>,

    /// The decision of this agent that is nearest to --at
    #[arg(long, value_name = "DID", group = "subject", requires = "at")]
    agent: Option<String>,

    /// With --agent: 2026-12-21T09:00:00+01:00, or 2h (ago)
    #[arg(long, value_name = "TIME", value_parser = times::time, conflicts_with_all = ["trace", "id"])]
    at: Option<Timestamp>,

    /// How far either side of a time to look [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = times::seconds)]
    window: Option<Duration>,

    /// Print the Decision BOM as JSON
    #[arg(long)]
    json: bool,

    /// Read the whole log, so that a forged index cannot hide an entry
    #[arg(long)]
    no_index: bool,

    #[command(flatten)]
    pin: Pin,
}

impl Explain {
    pub fn run(self) -> Result {
        let (bom, mut out) = (self.find()?, Output::new());
        match self.json {
            true => out.json(&bom)?,
            false => explanation::print(&bom, &mut out)?,
        }
        out.flush().map(|()| Status::Fine)
    }

    fn find(&self) -> Result<DecisionBOM> {
        let builder = self.location.reader(&self.pin)?;
        let log = if self.no_index { builder.without_index() } else { builder }.open_read_only()?;
        let query = self.trace.iter().fold(Query::new(), Query::trace_id);
        let mut snapshot = log.snapshot_for(&self.id.into_iter().fold(query, Query::entry_id))?;
        let entry = self.id.map(|id| snapshot.entry(id)).transpose()?.flatten();
        let window = self.window.unwrap_or(DecisionBOMReconstructor::DEFAULT_WINDOW);
        let boms = LogSource::new(snapshot).reconstructor().window(window);
        let (found, subject) = match (&self.trace, self.id, self.agent.as_ref().zip(self.at)) {
            (Some(trace), ..) => (boms.reconstruct(trace)?, format!("trace {trace}")),
            (_, Some(id), _) => {
                (entry.map(|it| boms.reconstruct_entry(&it)).transpose()?, format!("entry {id}"))
            }
            (.., Some((agent, time))) => {
                let subject =
                    format!("entry of {agent} within {} s of {time}", window.as_secs_f64());
                (boms.reconstruct_at(agent, time)?, subject)
            }
            _ => return Err(Status::BadInput.because("give --trace, --id, or --agent and --at")),
        };
        found.ok_or_else(|| Status::Negative.because(format_args!("the log has no {subject}")))
    }
}
