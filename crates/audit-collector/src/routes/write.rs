//! `POST /log` and `POST /batch`.

use std::sync::atomic::Ordering::Relaxed;

use agent_audit::{Adjustment, EntryId, Error, ErrorKind, Hash, RemoteBatch, Timestamp};
use axum::Extension;
use hyper::StatusCode;
use serde::Serialize;

use super::access::Caller;
use crate::body::Upload;
use crate::limits::{BODY_BYTES, compute};
use crate::reply::{self, Answer, JSON, Refusal};
use crate::service::{Context, Service};
use crate::{Token, batch};

/// An event's notices if it was added to a batch, or why it was not.
type Checked = Result<Vec<String>, Refusal>;

#[derive(Serialize)]
struct Receipt {
    entry_id: EntryId,
    entry_hash: Hash,
    timestamp: Timestamp,
    sequence: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notices: Vec<String>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Item {
    Recorded(Receipt),
    Failed(Refusal),
}

#[derive(Serialize)]
struct Results {
    results: Vec<Item>,
    count: usize,
    recorded: usize,
    failed: usize,
}

pub async fn log(service: Context, token: Caller, upload: Extension<Upload>) -> Answer {
    let body = upload.read(&service, BODY_BYTES).await?;
    let mut batch = service.log.remote_batch(token.name());
    batch.reserve(1);
    let checked = body.text().and_then(|it| compute(it.len(), || push(&mut batch, &it, &token)));
    let _memory = body.into_permit();
    match commit(&service, batch, vec![checked]).await?.pop().ok_or_else(no_answer)? {
        Item::Recorded(receipt) => Ok(reply::json(StatusCode::CREATED, &receipt)),
        Item::Failed(refusal) => Err(refusal),
    }
}

pub async fn batch(service: Context, token: Caller, upload: Extension<Upload>) -> Answer {
    let body = upload.read(&service, BODY_BYTES).await?;
    let mut batch = service.log.remote_batch(token.name());
    let (checked, _events) = {
        let text = body.text()?;
        let items = compute(text.len(), || batch::items(&text))?;
        let events = service.pools.batched_events.take(items.len()).await?;
        batch.reserve(items.len());
        let checked = items.iter().map(|item| push(&mut batch, item, &token)).enumerate();
        (compute(text.len(), || checked.map(unless_malformed).collect::<Result<_, _>>())?, events)
    };
    let memory = body.into_permit();
    let results = commit(&service, batch, checked).await?;
    let failed = results.iter().filter(|item| matches!(item, Item::Failed(_))).count();
    let results =
        Results { count: results.len(), recorded: results.len() - failed, failed, results };
    Ok(reply::new(StatusCode::CREATED, JSON, memory.attach(reply::to_json(&results))))
}

fn push(batch: &mut RemoteBatch<'_>, text: &str, token: &Token) -> Checked {
    let adjustments = batch.push(text, |agent| token.may_act_as(agent))?;
    Ok(adjustments.iter().map(Adjustment::to_string).collect())
}

/// A syntax error refuses them all, as it leaves in doubt where each item ends.
fn unless_malformed((at, checked): (usize, Checked)) -> Result<Checked, Refusal> {
    match checked {
        Err(refusal) if refusal.is_malformed() => Err(refusal.about(format!("entries[{at}]"))),
        checked => Ok(checked),
    }
}

/// Gives an item for each event in order, whether or not it got into the batch.
async fn commit(
    service: &Service,
    batch: RemoteBatch<'_>,
    checked: Vec<Checked>,
) -> Result<Vec<Item>, Refusal> {
    let stored = batch.commit().await.map_err(|error| service.cannot_write(error))?;
    let (mut stored, mut new, mut repeated) = (stored.into_iter(), 0, 0);
    let mut next_receipt = |notices| {
        let receipt = stored.next().ok_or_else(no_answer)?.map_err(|e| refusal(service, e))?;
        *(if receipt.is_new() { &mut new } else { &mut repeated }) += 1;
        let entry = receipt.entry();
        Ok(Receipt {
            entry_id: entry.entry_id(),
            entry_hash: entry.entry_hash(),
            timestamp: entry.timestamp(),
            sequence: entry.sequence(),
            notices,
        })
    };
    let outcomes = checked.into_iter().map(|it| it.and_then(&mut next_receipt));
    let items = Vec::from_iter(outcomes.map(|it| it.map_or_else(Item::Failed, Item::Recorded)));
    service.metrics.recorded.fetch_add(new, Relaxed);
    service.metrics.repeated.fetch_add(repeated, Relaxed);
    service.metrics.refused.fetch_add(items.len() - new - repeated, Relaxed);
    Ok(items)
}

fn refusal(service: &Service, error: Error) -> Refusal {
    match (error.kind(), error.event_error()) {
        (_, Some(invalid)) => invalid.clone().into(),
        // The store's message says where the other entry is, which a writer may not read.
        (ErrorKind::Conflict, _) => {
            let message = "entry_id: the log holds a different event with this id";
            Refusal::new(StatusCode::CONFLICT, message).about("entry_id")
        }
        _ => service.cannot_write(error),
    }
}

fn no_answer() -> Refusal {
    Refusal::unavailable("the store gave no answer")
}
