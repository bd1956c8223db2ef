//! The trust scores that BOMs ask for, noted in passing so that no question costs a scan.

use std::collections::VecDeque;

use audit_core::{AuditEntry, EventType, Field, Hash};

use crate::bom::{Answer, Moment, TrustScore, TrustSource};

const MAX_UPDATES: usize = 200_000;

#[derive(Default)]
pub(super) struct Scores {
    updates: VecDeque<(Key, Option<TrustScore>)>,
    /// The latest of the updates that there was no room for.
    forgotten: Option<Moment>,
}

/// The hash of the agent's name, which may be of any length, and when.
type Key = ([u8; 32], Moment);

fn key(agent_id: &str, moment: Moment) -> Key {
    (*Hash::of(agent_id.as_bytes()).as_bytes(), moment)
}

impl Scores {
    pub fn see(&mut self, entry: &AuditEntry) {
        if entry.get(Field::EventType) != Some(EventType::TrustScoreUpdated.as_str()) {
            return;
        }
        if self.updates.len() == MAX_UPDATES {
            self.forgotten = self.forgotten.max(self.updates.pop_front().map(|(key, _)| key.1));
        }
        let key = key(entry.agent_did(), Moment::of(entry));
        self.updates.push_back((key, TrustScore::of_update(entry)));
    }

    pub fn into_sorted(mut self) -> impl TrustSource {
        self.updates.make_contiguous().sort_unstable_by_key(|(key, _)| *key);
        self
    }
}

impl TrustSource for Scores {
    fn get_score_at(&self, agent_id: &str, moment: Moment) -> Answer<Option<TrustScore>> {
        let (Scores { updates, forgotten }, wanted) = (self, key(agent_id, moment));
        let end = updates.partition_point(|(key, _)| *key <= wanted);
        let latest = updates.range(..end).next_back().filter(|(key, _)| key.0 == wanted.0);
        if *forgotten > latest.map(|(key, _)| key.1) {
            return Err("the log has more scores than a report holds; use `explain`".into());
        }
        Ok(latest.and_then(|(_, score)| *score))
    }
}
