//! `GET /verify` and `GET /summary`, which read the whole log.

use std::collections::{BTreeSet, HashSet};
use std::time::{Duration, Instant};

use agent_audit::{AuditEntry, EntryId, ErrorKind, Field, Hash, Problem, Timestamp};
use hyper::StatusCode;
use serde::Serialize;
use tokio::task::block_in_place;

use crate::reply::{self, Answer, Refusal};
use crate::service::Service;
use crate::shared::Shared;

/// Any writer can make up event types, so their list needs an end.
const EVENT_TYPE_BYTES: usize = 64 << 10;

pub struct Scans {
    verdict: Shared<Result<Verdict, Refusal>>,
    summary: Shared<Result<Summary, Refusal>>,
}

#[derive(Clone, Serialize)]
struct Verdict {
    valid: bool,
    entries_verified: u64,
    root_hash: Option<Hash>,
    verified_at: Timestamp,
    notices: Vec<String>,
    #[serde(flatten)]
    damage: Option<Damage>,
}

#[derive(Clone, Serialize)]
struct Damage {
    error: String,
    failed_entry_id: Option<EntryId>,
    problems: Vec<Problem>,
    problem_count: u64,
}

#[derive(Clone, Default, Serialize)]
struct Summary {
    total_entries: u64,
    agents_tracked: usize,
    event_types: BTreeSet<String>,
    earliest_entry: Option<Timestamp>,
    latest_entry: Option<Timestamp>,
    chain_valid: bool,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    notices: BTreeSet<&'static str>,
}

impl Scans {
    pub fn new() -> Self {
        Self { verdict: Shared::new(), summary: Shared::new() }
    }
}

pub async fn verify(service: &Service) -> Answer {
    let verdict = verdict(service).await?;
    Ok(reply::json(if verdict.valid { StatusCode::OK } else { StatusCode::CONFLICT }, &verdict))
}

pub async fn summary(service: &Service) -> Answer {
    let chain_valid = verdict(service).await?.valid;
    let summary = service.scans.summary.get(async { scan(service, summarise) }).await?;
    let chain_valid = chain_valid && summary.chain_valid;
    Ok(reply::json(StatusCode::OK, &Summary { chain_valid, ..summary }))
}

async fn verdict(service: &Service) -> Result<Verdict, Refusal> {
    service.scans.verdict.get(async { scan(service, check) }).await
}

/// If anyone was writing, the next scan waits for as long as this one took.
fn scan<T>(
    service: &Service,
    work: fn(&Service) -> agent_audit::Result<T>,
) -> (Result<T, Refusal>, Duration) {
    let recorded = || service.log.as_blocking().stats().recorded;
    let (start, before) = (Instant::now(), recorded());
    let outcome = block_in_place(|| work(service)).map_err(|error| service.cannot_read(error));
    (outcome, if recorded() == before { Duration::ZERO } else { start.elapsed() })
}

fn check(service: &Service) -> agent_audit::Result<Verdict> {
    let found = service.log.as_blocking().verify(None)?;
    let damage = found.problems().first().map(|first| {
        service.tell("the evidence does not hold", first);
        Damage {
            error: first.to_string(),
            failed_entry_id: first.sequence().and_then(|at| service.log.claimed_id(at)),
            problems: found.problems().to_vec(),
            problem_count: found.problem_count(),
        }
    });
    Ok(Verdict {
        valid: found.is_valid(),
        entries_verified: found.entries(),
        root_hash: found.root(),
        verified_at: Timestamp::now(),
        notices: found.notices().to_vec(),
        damage,
    })
}

fn summarise(service: &Service) -> agent_audit::Result<Summary> {
    let mut tally = Tally::default();
    let read = service.log.as_blocking().snapshot().and_then(|mut snapshot| {
        snapshot.entries(&Default::default()).try_for_each(|entry| entry.map(|it| tally.add(&it)))
    });
    let mut summary = Summary { agents_tracked: tally.agents.len(), ..tally.summary };
    match read {
        Ok(()) => summary.chain_valid = true,
        Err(error) if error.kind() == ErrorKind::Damaged => {
            summary.notices.insert("the log is damaged, so not every entry is counted");
        }
        Err(error) => return Err(error),
    }
    Ok(summary)
}

#[derive(Default)]
struct Tally {
    summary: Summary,
    /// Hashes, as a DID can be of any length.
    agents: HashSet<Hash>,
    type_bytes: usize,
}

impl Tally {
    fn add(&mut self, entry: &AuditEntry) {
        let (summary, time) = (&mut self.summary, entry.timestamp());
        summary.total_entries += 1;
        summary.earliest_entry = Some(summary.earliest_entry.map_or(time, |it| it.min(time)));
        summary.latest_entry = summary.latest_entry.max(Some(time));
        self.agents.insert(Hash::of(entry.agent_did().as_bytes()));
        let event_type = entry.get(Field::EventType).unwrap_or_default();
        if summary.event_types.contains(event_type) {
            return;
        }
        if self.type_bytes + event_type.len() > EVENT_TYPE_BYTES {
            summary.notices.insert("there are more event types than are listed");
        } else {
            self.type_bytes += event_type.len();
            summary.event_types.insert(event_type.to_owned());
        }
    }
}
