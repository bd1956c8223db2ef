//! The flags that choose entries.

use agent_audit::{EntryId, Field, Query, Snapshot, Timestamp};
use clap::Args;

use crate::failure::{Result, Status};

const SECOND: i64 = 1_000_000;
const DAY: i64 = 86_400 * SECOND;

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
        if let Some((since, until)) =
            self.since.zip(self.until).filter(|(since, until)| since > until)
        {
            return Err(
                Status::BadInput.because(format_args!("--since {since} is after --until {until}"))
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

pub fn time(text: &str) -> std::result::Result<Timestamp, String> {
    let ago = |span: i64| {
        Timestamp::from_unix_micros(Timestamp::now().unix_micros().saturating_sub(span))
    };
    let complaint = "give a time such as 2026-12-21T09:00:00Z, a date such as 2026-12-21, or a span \
                     before now such as 90s, 15m, 2h, 7d or 4w";
    span(text.trim()).map(ago).or_else(|| text.parse().ok()).ok_or_else(|| complaint.to_owned())
}

fn end_time(text: &str) -> std::result::Result<Timestamp, String> {
    let is_plain_date = text.trim().bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
    let rest_of_day = if is_plain_date { DAY - 1 } else { 0 };
    time(text).map(|time| Timestamp::from_unix_micros(time.unix_micros() + rest_of_day))
}

fn span(text: &str) -> Option<i64> {
    let (count, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    let unit = match unit.trim_start() {
        "s" => SECOND,
        "m" | "min" => 60 * SECOND,
        "h" => 3600 * SECOND,
        "d" => DAY,
        "w" => 7 * DAY,
        _ => return None,
    };
    Some(count.parse::<i64>().ok()?.saturating_mul(unit))
}
