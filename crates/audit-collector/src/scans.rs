//! The two answers that take a reading of the whole log: its verdict and its summary.

use std::collections::{BTreeSet, HashSet};
use std::time::{Duration, Instant};

use agent_audit::{
    AuditEntry, AuditLog, EntryId, ErrorKind, Field, Hash, Problem, Query, Result, Timestamp,
};
use serde::Serialize;
use tokio::task::block_in_place;

use crate::single_flight::SingleFlight;

/// Any writer can make up event types, so their list needs an end.
const MAX_EVENT_TYPE_BYTES: usize = 64 << 10;

#[derive(Default)]
pub struct Scans {
    verdict: SingleFlight<Result<Verdict>>,
    summary: SingleFlight<Result<Summary>>,
}

#[derive(Clone, Serialize)]
pub struct Verdict {
    pub valid: bool,
    entries_verified: u64,
    root_hash: Option<Hash>,
    verified_at: Timestamp,
    notices: Vec<String>,
    #[serde(flatten)]
    pub damage: Option<Damage>,
}

#[derive(Clone, Serialize)]
pub struct Damage {
    pub error: String,
    failed_entry_id: Option<EntryId>,
    problems: Vec<Problem>,
    problem_count: u64,
}

#[derive(Clone, Default, Serialize)]
pub struct Summary {
    total_entries: u64,
    agents_tracked: usize,
    event_types: BTreeSet<String>,
    earliest_entry: Option<Timestamp>,
    latest_entry: Option<Timestamp>,
    chain_valid: bool,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    notices: BTreeSet<&'static str>,
    /// Hashes, as a DID can be of any length.
    #[serde(skip)]
    agents: HashSet<Hash>,
    #[serde(skip)]
    type_bytes: usize,
}

impl Scans {
    pub async fn verdict(&self, log: &AuditLog) -> Result<Verdict> {
        self.verdict.get(scan(log, verify)).await
    }

    pub async fn summary(&self, log: &AuditLog, verdict: &Verdict) -> Result<Summary> {
        let summary = self.summary.get(scan(log, summarise)).await?;
        Ok(Summary { chain_valid: verdict.valid && summary.chain_valid, ..summary })
    }
}

/// If anyone was writing, the next scan waits for as long as this one took.
async fn scan<T>(log: &AuditLog, work: fn(&AuditLog) -> T) -> (T, Duration) {
    let (start, before) = (Instant::now(), log.stats().recorded);
    let outcome = block_in_place(|| work(log));
    (outcome, if log.stats().recorded == before { Duration::ZERO } else { start.elapsed() })
}

fn verify(log: &AuditLog) -> Result<Verdict> {
    let found = log.verify(None)?;
    // A pass needs the root that was reached, and a failure names none.
    let root_hash = found.root().filter(|_| found.is_valid());
    let damage = found.problems().first().map(|first| Damage {
        error: first.to_string(),
        failed_entry_id: first.sequence().and_then(|at| log.claimed_id(at).ok()?),
        problems: found.problems().to_vec(),
        problem_count: found.problem_count(),
    });
    Ok(Verdict {
        valid: root_hash.is_some(),
        entries_verified: found.entries(),
        root_hash,
        verified_at: Timestamp::now(),
        notices: found.notices().to_vec(),
        damage,
    })
}

fn summarise(log: &AuditLog) -> Result<Summary> {
    let mut summary = Summary::default();
    let counted_all = log.snapshot().and_then(|mut snapshot| {
        snapshot.entries(&Query::new()).try_for_each(|entry| entry.map(|it| summary.add(&it)))?;
        Ok(snapshot.is_whole() && summary.total_entries == snapshot.size())
    });
    match counted_all {
        Ok(true) => summary.chain_valid = true,
        Err(error) if error.kind() != ErrorKind::Damaged => return Err(error),
        _ => _ = summary.notices.insert("the log is damaged, so not every entry is counted"),
    }
    Ok(Summary { agents_tracked: summary.agents.len(), agents: HashSet::new(), ..summary })
}

impl Summary {
    fn add(&mut self, entry: &AuditEntry) {
        let time = entry.timestamp();
        self.total_entries += 1;
        self.earliest_entry = Some(self.earliest_entry.map_or(time, |it| it.min(time)));
        self.latest_entry = self.latest_entry.max(Some(time));
        self.agents.insert(Hash::of(entry.agent_did().as_bytes()));
        let event_type = entry.get(Field::EventType).unwrap_or_default();
        if self.event_types.contains(event_type) {
            return;
        }
        if self.type_bytes + event_type.len() > MAX_EVENT_TYPE_BYTES {
            self.notices.insert("there are more event types than are listed");
        } else {
            self.type_bytes += event_type.len();
            self.event_types.insert(event_type.to_owned());
        }
    }
}
