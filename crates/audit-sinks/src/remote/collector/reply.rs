//! What a collector says of each item of a batch.

use audit_core::{EntryId, Hash, Timestamp};
use serde::Deserialize;

use crate::delivery::{Delivery, Obstacle, ObstacleKind};
use crate::remote::protocol::{Reply, Verdict, by_status, describe, retry_after};

/// A collector's word that an entry is durable.
#[derive(Clone, Debug, PartialEq, Eq, fieldwork::Fieldwork)]
#[fieldwork(get(doc_template = "{}"))]
pub struct CollectorReceipt {
    /// The entry's id.
    #[field(copy)]
    entry_id: EntryId,
    /// Its hash in the collector's log.
    #[field(copy)]
    entry_hash: Hash,
    /// When the collector recorded it.
    #[field(copy)]
    timestamp: Timestamp,
    /// Its place in the collector's log.
    sequence: u64,
    /// What had to change for the event to be stored.
    pub(super) notices: Vec<String>,
}

pub(super) enum Answer {
    Recorded(CollectorReceipt),
    Failed { status: u16, error: String },
}

#[derive(Deserialize)]
struct Results {
    results: Vec<Item>,
}

/// A receipt or a failure. An untagged enum would be read twice.
#[derive(Deserialize)]
struct Item {
    entry_id: Option<EntryId>,
    entry_hash: Option<Hash>,
    timestamp: Option<Timestamp>,
    sequence: Option<u64>,
    #[serde(default)]
    notices: Vec<String>,
    status: Option<u16>,
    error: Option<String>,
}

impl Item {
    fn answer(self) -> Option<Answer> {
        Some(match self.error {
            Some(error) => Answer::Failed { status: self.status?, error },
            None => Answer::Recorded(CollectorReceipt {
                entry_id: self.entry_id?,
                entry_hash: self.entry_hash?,
                timestamp: self.timestamp?,
                sequence: self.sequence?,
                notices: self.notices,
            }),
        })
    }
}

/// One answer for each of `count` items, or else what became of the whole request.
pub(super) fn read(reply: &Reply, count: usize) -> Result<Vec<Answer>, Verdict> {
    by_status(reply).map_or(Ok(()), Err)?;
    let parsed = serde_json::from_slice::<Results>(reply.body()).ok();
    let items = parsed.map(|parsed| parsed.results).filter(|items| items.len() == count);
    let answers = items.and_then(|items| items.into_iter().map(Item::answer).collect());
    answers.ok_or_else(|| not_ours(reply))
}

pub(super) fn not_ours(reply: &Reply) -> Verdict {
    let message = format!("its reply is not a collector's receipt: {}", describe(reply));
    Obstacle::new(ObstacleKind::Settings, message).into()
}

/// Stops at the first item that must go again. Those after it go again too, as retries.
pub(super) fn itemise(answers: &[Answer], reply: &Reply) -> Delivery {
    let mut all = Delivery::default();
    for answer in answers {
        let Answer::Failed { status, error } = answer else {
            all = all.then(Delivery::taken(1));
            continue;
        };
        let why = format!("it answered {status}: {error}");
        if matches!(status, 408 | 429) || !(400..500).contains(status) {
            let obstacle = Obstacle::new(ObstacleKind::Unavailable, why);
            return all.then_stopped(obstacle.with_retry_after(retry_after(reply)));
        }
        all = all.then_refused(1, 1, why);
    }
    all
}
