use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use audit_core::{AuditEntry, EventType, Timestamp};
use audit_store::{Query, Result, Snapshot};

use super::{Answer, AuditSource, DecisionBOMReconstructor, Moment, TrustScore, TrustSource};

/// The log itself as the source of entries and of trust, as it was at one moment.
///
/// An agent's score is `data.score` of its latest `trust_score_updated` entry.
#[derive(Clone, Debug)]
pub struct LogSource(Arc<Mutex<Snapshot>>);

impl LogSource {
    /// A source that answers from `snapshot`.
    pub fn new(snapshot: Snapshot) -> Self {
        Self(Arc::new(Mutex::new(snapshot)))
    }

    /// A reconstructor that takes both entries and trust from this source.
    pub fn reconstructor(self) -> DecisionBOMReconstructor {
        DecisionBOMReconstructor::new().audit_source(self.clone()).trust_source(self)
    }

    /// A panic in a caller's `visit` leaves the snapshot whole.
    fn snapshot(&self) -> MutexGuard<'_, Snapshot> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The updates from `start` to `end` in order of time, which for imported history is not the
    /// order of the log. One with no numeric score is `None`.
    fn scores(
        &self,
        agent_id: &str,
        start: Timestamp,
        end: Moment,
    ) -> Answer<Vec<Option<TrustScore>>> {
        let mut found = Vec::new();
        for entry in self.snapshot().entries(&updates(agent_id, end).start_time(start)) {
            let (moment, score) = entry.map(|it| (Moment::of(&it), TrustScore::of_update(&it)))?;
            found.extend((moment <= end).then_some((moment, score)));
        }
        found.sort_by_key(|(moment, _)| *moment);
        Ok(found.into_iter().map(|(_, score)| score).collect())
    }
}

impl AuditSource for LogSource {
    fn query_by_trace(&self, trace_id: &str) -> Answer<Vec<AuditEntry>> {
        Ok(self.snapshot().entries(&Query::new().trace_id(trace_id)).collect::<Result<_>>()?)
    }

    fn query_by_agent(
        &self,
        agent_id: &str,
        start: Timestamp,
        end: Timestamp,
    ) -> Answer<Vec<AuditEntry>> {
        let mut found = Vec::new();
        self.visit_by_agent(agent_id, start, end, &mut |entry| found.push(entry)).map(|()| found)
    }

    fn visit_by_agent(
        &self,
        agent_id: &str,
        start: Timestamp,
        end: Timestamp,
        visit: &mut dyn FnMut(AuditEntry),
    ) -> Answer<()> {
        let query = Query::new().agent_did(agent_id).start_time(start).end_time(end);
        Ok(self.snapshot().entries(&query).try_for_each(|entry| entry.map(&mut *visit))?)
    }
}

impl TrustSource for LogSource {
    fn get_score_at(&self, agent_id: &str, moment: Moment) -> Answer<Option<TrustScore>> {
        let is_in_time =
            |entry: &Result<_>| entry.as_ref().map_or(true, |e| Moment::of(e) <= moment);
        let last_in_log = self.snapshot().entries(&updates(agent_id, moment)).rfind(is_in_time);
        let Some(entry) = last_in_log.transpose()? else { return Ok(None) };
        // An older score would be a guess where the latest update has none.
        Ok(self.scores(agent_id, entry.timestamp(), moment)?.pop().flatten())
    }

    fn get_score_history(
        &self,
        agent_id: &str,
        start: Timestamp,
        end: Moment,
    ) -> Answer<Vec<TrustScore>> {
        Ok(self.scores(agent_id, start, end)?.into_iter().flatten().collect())
    }
}

fn updates(agent_id: &str, end: Moment) -> Query {
    Query::new().agent_did(agent_id).event_type(EventType::TrustScoreUpdated).end_time(end.time())
}
