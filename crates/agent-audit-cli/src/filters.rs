//! The flags that choose entries.

use agent_audit::{EntryId, Field, Query, Snapshot, Timestamp};
use clap::Args;

use crate::failure::{Result, Status};
use crate::times::{end_time, time};

#[derive(Args)]
#[command(next_help_heading = "Filters")]
pub struct Filters {
    /// The entry with this id
    #[arg(long, value_name = "ENTRY_ID")]
    id: Option<EntryId>,

    /// Entries of this agent
    #[arg(long, value_name = "DID")]
    agent: Option<String>,

    /// Entries of this event type
    #[arg(long = "type", value_name = "TYPE")]
    event_type: Option<String>,

    /// Entries with exactly this outcome
    #[arg(long)]
    outcome: Option<String>,

    /// Entries of this trace
    #[arg(long, value_name = "ID")]
    trace: Option<String>,

    /// Entries of this session
    #[arg(long, value_name = "ID")]
    session: Option<String>,

    /// Entries from this time on: 2026-12-21T09:00:00+01:00, 2026-12-21 (UTC), or 2h (ago)
    #[arg(long, value_name = "TIME", value_parser = time)]
    since: Option<Timestamp>,

    /// Entries up to and including this time; a plain date includes that whole day
    #[arg(long, value_name = "TIME", value_parser = end_time)]
    until: Option<Timestamp>,
}

impl Filters {
    pub fn query(&self) -> Result<Query> {
        if let (Some(since), Some(until)) = (self.since, self.until)
            && since > until
        {
            return Err(
                Status::BadInput.because(format!("--since {since} is after --until {until}"))
            );
        }
        let fields = [
            (Field::AgentDid, &self.agent),
            (Field::EventType, &self.event_type),
            (Field::Outcome, &self.outcome),
            (Field::TraceId, &self.trace),
            (Field::SessionId, &self.session),
        ];
        let given = fields.into_iter().filter_map(|(field, value)| Some((field, value.as_ref()?)));
        let query = given.fold(Query::new(), |query, (field, value)| query.field(field, value));
        let query = self.id.into_iter().fold(query, Query::entry_id);
        let query = self.since.into_iter().fold(query, Query::start_time);
        Ok(self.until.into_iter().fold(query, Query::end_time))
    }

    pub fn names_an_entry(&self) -> bool {
        self.id.is_some()
    }

    pub fn names_a_subject(&self) -> bool {
        self.id.is_some() || self.trace.is_some()
    }

    /// No match is an answer, unless the user named an entry or a trace that is not there.
    pub fn require_subject(&self, snapshot: &mut Snapshot) -> Result<()> {
        let (Self { id, trace, .. }, any) = (self, Query::new);
        let subjects = id.map(|id| (any().entry_id(id), format!("entry {id}"))).into_iter();
        let trace = trace.as_ref().map(|trace| (any().trace_id(trace), format!("trace {trace}")));
        for (query, subject) in subjects.chain(trace) {
            if snapshot.entries(&query).next_back().transpose()?.is_none() {
                return Err(Status::Negative.because(format_args!("the log has no {subject}")));
            }
        }
        Ok(())
    }
}
