//! Logging straight to a collector, for a program that keeps no log of its own.

use std::sync::Arc;
use std::time::Duration;

use audit_core::{AuditEvent, Draft, EntryId, Environment, EventError, Printable};

use super::reply::{self, Answer};
use super::{BATCH_ROUTE, BatchRoute, CollectorReceipt, at_batch_route, write_event};
use crate::delivery::{Delivery, Destination, Obstacle};
use crate::remote::batches::Batches;
use crate::remote::protocol::{Protocol, Verdict};
use crate::remote::sink::Retry;
use crate::remote::{Endpoint, SettingsError};

type Outcome = Result<CollectorReceipt, CollectorError>;
type Itemised = (Vec<Outcome>, Option<Obstacle>);

/// Records events in a collector's log, and waits for their receipts.
///
/// An event with no id gets a random one, so that it is stored once however often it is sent. A
/// collector that is away is tried again until the endpoint's [patience](Endpoint::patience) is
/// over. Clones share their connections.
///
/// ```no_run
/// use audit_core::AuditEvent;
/// use audit_sinks::remote::{CollectorClient, Endpoint};
///
/// let client = CollectorClient::new(Endpoint::new("http://127.0.0.1:8445").token_file("token"))?;
/// let receipt = client.log(AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search"))?;
/// println!("{} is entry {}", receipt.entry_id(), receipt.sequence());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, derive_more::Debug)]
#[debug("CollectorClient({:?})", batches.label())]
pub struct CollectorClient {
    batches: Arc<Batches<BatchRoute>>,
    patience: Duration,
    environment: Environment,
}

/// Why an event has no receipt.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CollectorError {
    /// No log could hold it, so it was not sent.
    #[error(transparent)]
    Invalid(#[from] EventError),
    /// The collector refused it for good.
    #[error("the collector refused the event: {reason}")]
    #[non_exhaustive]
    Refused {
        /// 403 for another agent's event, 409 for an id that is taken, 413 or 422.
        status: u16,
        /// What the collector said.
        reason: String,
    },
    /// It may or may not have been recorded. Sending it again with this id is safe.
    #[error("the collector gave no receipt for {entry_id}: {obstacle}")]
    #[non_exhaustive]
    Undelivered {
        /// The id that it was given.
        entry_id: EntryId,
        /// What was in the way.
        obstacle: Obstacle,
    },
}

/// A checked event that waits for its outcome.
struct Pending {
    id: EntryId,
    json: Vec<u8>,
    notices: Vec<String>,
}

impl CollectorClient {
    /// Checks the settings, without connecting. A URL with no path gets `/api/v1/audit/batch`.
    pub fn new(endpoint: Endpoint) -> Result<Self, SettingsError> {
        let patience = endpoint.patience;
        let batches = Arc::new(Batches::new(BatchRoute, at_batch_route(endpoint), BATCH_ROUTE)?);
        Ok(Self { batches, patience, environment: Environment::default() })
    }

    /// Fills in the environment fields that events lack; none unless set. To the collector they
    /// are then part of the event, so a retry from elsewhere must have the same.
    #[must_use]
    pub fn environment(self, environment: Environment) -> Self {
        Self { environment, ..self }
    }

    /// Records one event, which is durable when this returns.
    pub fn log(&self, event: AuditEvent) -> Result<CollectorReceipt, CollectorError> {
        self.send(&[&self.prepare(event)?]).swap_remove(0)
    }

    /// Records events in order, in as few requests as fit, and gives an outcome for each.
    #[must_use = "some may have failed"]
    pub fn log_batch(
        &self,
        events: impl IntoIterator<Item = AuditEvent>,
    ) -> Vec<Result<CollectorReceipt, CollectorError>> {
        let prepared = Vec::from_iter(events.into_iter().map(|event| self.prepare(event)));
        let mut sent = self.send(&Vec::from_iter(prepared.iter().flatten())).into_iter();
        let outcome = |it: Result<_, EventError>| match it {
            Ok(_) => sent.next(),
            Err(error) => Some(Err(error.into())),
        };
        prepared.into_iter().filter_map(outcome).collect()
    }

    fn prepare(&self, event: AuditEvent) -> Result<Pending, EventError> {
        let draft = Draft::new(event, &self.environment)?;
        let (event, mut json) = (draft.event(), Vec::with_capacity(draft.size()));
        let id = event.get_entry_id().unwrap_or_else(random_id);
        write_event(event, id, &mut json);
        let notices = event.adjustments().iter().map(ToString::to_string).collect();
        Ok(Pending { id, json, notices })
    }

    /// Gives one outcome for each.
    fn send(&self, events: &[&Pending]) -> Vec<Outcome> {
        let (mut outcomes, mut max) = (Vec::with_capacity(events.len()), BatchRoute::MAX_RECORDS);
        let mut retry = Retry::new(self.patience);
        while let rest @ [_, ..] = &events[outcomes.len()..] {
            let sizes = rest.iter().take(max).map(|event| event.json.len());
            let batch = &rest[..self.batches.fitting(sizes)];
            let (settled, obstacle) = match self.attempt(batch) {
                Ok(itemised) => itemised,
                Err(error) if batch.len() == 1 => (vec![Err(error)], None),
                Err(_) => {
                    max = batch.len().div_ceil(2);
                    continue;
                }
            };
            if !settled.is_empty() {
                retry = Retry::new(self.patience);
                max = BatchRoute::MAX_RECORDS.min(max * 2);
            }
            outcomes.extend(settled);
            let Some(obstacle) = obstacle.filter(|it| !retry.wait_after(it)) else { continue };
            outcomes.extend(events[outcomes.len()..].iter().map(|event| {
                Err(CollectorError::Undelivered { entry_id: event.id, obstacle: obstacle.clone() })
            }));
        }
        outcomes
    }

    /// The outcomes of the first events, and why the rest have none. It fails if the request was
    /// refused as a whole, because of some event in it.
    fn attempt(&self, batch: &[&Pending]) -> Result<Itemised, CollectorError> {
        let (mut body, mut answers) = (Vec::new(), Vec::new());
        BatchRoute
            .frame(&Vec::from_iter(batch.iter().map(|event| event.json.as_slice())), &mut body);
        let is_for_another = |(answer, event): (&Answer, &&Pending)| match answer {
            Answer::Recorded(receipt) => receipt.entry_id() != event.id,
            Answer::Failed { .. } => false,
        };
        let verdict = self.batches.post(&body, batch.len(), |reply, _| {
            match reply::read(reply, batch.len()) {
                Ok(read) if read.iter().zip(batch).any(is_for_another) => reply::not_ours(reply),
                Ok(read) => {
                    answers = read;
                    Verdict::Itemised(reply::itemise(&answers, reply))
                }
                Err(verdict) => verdict,
            }
        });
        match verdict.unwrap_or_else(Verdict::from) {
            Verdict::Itemised(delivery) => {
                Ok((settled(batch, answers, &delivery), delivery.obstacle().cloned()))
            }
            Verdict::Invalid(reason) => Err(CollectorError::Refused { status: 422, reason }),
            Verdict::TooLarge(reason) => Err(CollectorError::Refused { status: 413, reason }),
        }
    }
}

/// Reasons come from `delivery`, where they are free of credentials.
fn settled(batch: &[&Pending], answers: Vec<Answer>, delivery: &Delivery) -> Vec<Outcome> {
    let mut reasons = delivery.refusals().iter().map(|refusal| refusal.reason().to_owned());
    let outcome = |(answer, event): (Answer, &&Pending)| match answer {
        Answer::Recorded(mut receipt) => {
            let theirs = receipt.notices.iter().map(|notice| Printable::new(notice).to_string());
            receipt.notices = event.notices.iter().cloned().chain(theirs).collect();
            Ok(receipt)
        }
        Answer::Failed { status, .. } => {
            Err(CollectorError::Refused { status, reason: reasons.next().unwrap_or_default() })
        }
    };
    answers.into_iter().zip(batch).take(delivery.settled()).map(outcome).collect()
}

fn random_id() -> EntryId {
    // Each half has a few fixed bits, in different places.
    let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
    EntryId::from_bits(high ^ low)
}
