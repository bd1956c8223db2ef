//! `POST /log` and `POST /batch`.

use std::sync::atomic::Ordering::Relaxed;

use agent_audit::redact::Redactor;
use agent_audit::service::Draft;
use agent_audit::{Adjustment, EntryId, Error, ErrorKind, Hash, Timestamp};
use hyper::StatusCode;
use serde::Serialize;

use crate::body::Upload;
use crate::limits::{BODY_BYTES, compute};
use crate::reply::{self, Answer, JSON, Refusal};
use crate::service::Service;
use crate::{Token, batch, intake};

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

pub async fn log(service: &Service, upload: &mut Upload, token: &Token) -> Answer {
    let body = upload.read(service, BODY_BYTES).await?;
    let redactor = service.log.redactor();
    let draft =
        body.text().and_then(|text| compute(text.len(), || intake::draft(&text, token, redactor)));
    let _room = body.into_share();
    match record(service, vec![draft]).await?.pop().ok_or_else(no_answer)? {
        Item::Recorded(receipt) => Ok(reply::json(StatusCode::CREATED, &receipt)),
        Item::Failed(refusal) => Err(refusal),
    }
}

pub async fn batch(service: &Service, upload: &mut Upload, token: &Token) -> Answer {
    let body = upload.read(service, BODY_BYTES).await?;
    let (drafts, _events) = {
        let text = body.text()?;
        let items = compute(text.len(), || batch::items(&text))?;
        let events = service.pools.batched_events.take(items.len()).await?;
        (compute(text.len(), || drafts(&items, token, service.log.redactor()))?, events)
    };
    let room = body.into_share();
    let results = record(service, drafts).await?;
    let failed = results.iter().filter(|item| matches!(item, Item::Failed(_))).count();
    let results =
        Results { count: results.len(), recorded: results.len() - failed, failed, results };
    Ok(reply::new(StatusCode::CREATED, JSON, reply::holding(reply::to_json(&results), room)))
}

/// A syntax error refuses them all, as it leaves in doubt where each item ends.
fn drafts(
    items: &[&str],
    token: &Token,
    redactor: &Redactor,
) -> Result<Vec<Result<Draft, Refusal>>, Refusal> {
    let mut drafts = Vec::with_capacity(items.len());
    for (position, item) in items.iter().enumerate() {
        match intake::draft(item, token, redactor) {
            Err(refusal) if refusal.is_malformed() => {
                return Err(refusal.about(format_args!("entries[{position}]")));
            }
            checked => drafts.push(checked),
        }
    }
    Ok(drafts)
}

/// Commits the drafts together, and gives an item for each in order.
async fn record(
    service: &Service,
    checked: Vec<Result<Draft, Refusal>>,
) -> Result<Vec<Item>, Refusal> {
    let mut drafts = Vec::with_capacity(checked.len());
    let mut queue = |draft: Draft| {
        let notices = Vec::from_iter(draft.event().adjustments().iter().map(Adjustment::to_string));
        drafts.push(draft);
        notices
    };
    let places = Vec::from_iter(checked.into_iter().map(|draft| draft.map(&mut queue)));
    let stored = match drafts.is_empty() {
        true => Vec::new(),
        false => service.log.submit(drafts).await.map_err(|error| service.cannot_write(error))?,
    };
    let (mut stored, mut new, mut repeated) = (stored.into_iter(), 0, 0);
    let mut settle = |notices| {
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
    let outcomes = places.into_iter().map(|place| place.and_then(&mut settle));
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
