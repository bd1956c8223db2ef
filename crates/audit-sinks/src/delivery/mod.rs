//! What forwarding needs of a destination: to say, record by record, what it took.

mod backoff;
mod record;

use std::fmt;
use std::ops::Range;
use std::time::Duration;

pub use backoff::Backoff;
#[allow(unused_imports, reason = "not every sink uses each")]
pub(crate) use record::{CHECKPOINT_TYPE, CUT_MARK, Form, cut};
pub use record::{CheckpointRecord, Record};

/// A place that records are forwarded to.
pub trait Destination: Send + Sync {
    /// Makes one attempt to hand over `records`, in order, within a bounded time.
    ///
    /// The caller offers again whatever is not [settled](Delivery::settled), so a record may
    /// arrive twice. One that is settled is never offered again, so do not guess.
    fn deliver(&self, records: &[Record<'_>]) -> Delivery;

    /// What to call it in messages, without any credential.
    fn label(&self) -> String;

    /// What tells it from every other destination, and so chooses its cursor. It is only ever
    /// stored as a hash. By default, the label.
    fn identity(&self) -> String {
        self.label()
    }

    /// Whether a forwarder should offer it signed checkpoints. By default, yes.
    fn takes_checkpoints(&self) -> bool {
        true
    }
}

/// What one attempt achieved.
#[derive(Clone, Debug, Default, PartialEq, Eq, fieldwork::Fieldwork)]
#[must_use]
#[fieldwork(get(doc_template = "{}"))]
pub struct Delivery {
    /// How many records, from the first, were taken or refused for good.
    settled: usize,
    /// How many of those went as a stub, or with a value cut.
    shortened: usize,
    /// Those that were refused, in order.
    refusals: Vec<Refusal>,
    /// Why the rest were not settled.
    obstacle: Option<Obstacle>,
}

impl Delivery {
    /// The first `count` records were taken.
    pub fn taken(count: usize) -> Self {
        Self { settled: count, ..Self::default() }
    }

    /// Of the next `among` records, `count` were refused for good, and any others taken.
    pub fn then_refused(mut self, count: usize, among: usize, reason: impl fmt::Display) -> Self {
        let records = self.settled..self.settled + among;
        self.settled = records.end;
        self.refusals.push(Refusal {
            records,
            count: count.min(among),
            reason: reason.to_string(),
        });
        self
    }

    /// The remaining records were not taken, because of this.
    pub fn then_stopped(self, obstacle: Obstacle) -> Self {
        Self { obstacle: Some(obstacle), ..self }
    }

    /// Adds what became of the records after those that are settled here.
    pub fn then(mut self, next: Self) -> Self {
        for refusal in next.refusals {
            let records = self.settled + refusal.records.start..self.settled + refusal.records.end;
            self.refusals.push(Refusal { records, ..refusal });
        }
        self.settled += next.settled;
        self.shortened += next.shortened;
        Self { obstacle: next.obstacle, ..self }
    }

    /// Notes that `count` more of the settled records went as a stub, or with a value cut.
    pub fn with_shortened(self, count: usize) -> Self {
        Self { shortened: self.shortened + count, ..self }
    }

    /// Rewrites every message, which may quote a server.
    #[cfg(feature = "_post")]
    pub(crate) fn reworded(mut self, reword: impl Fn(&str) -> String) -> Self {
        let reasons = self.refusals.iter_mut().map(|refusal| &mut refusal.reason);
        let message = self.obstacle.iter_mut().map(|obstacle| &mut obstacle.message);
        reasons.chain(message).for_each(|text| *text = reword(text));
        self
    }
}

/// Records that sending again as they are would not help.
#[derive(Clone, Debug, PartialEq, Eq, fieldwork::Fieldwork)]
#[fieldwork(get(doc_template = "{}"))]
pub struct Refusal {
    #[field(skip)]
    records: Range<usize>,
    /// How many of those were refused. It is fewer than all where the protocol does not say which.
    count: usize,
    /// What the destination said.
    reason: String,
}

impl Refusal {
    /// Their positions among those that were offered.
    pub fn records(&self) -> Range<usize> {
        self.records.clone()
    }
}

/// Why a destination takes nothing at present. The records are not at fault, and are held.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, fieldwork::Fieldwork)]
#[error("{message}")]
#[fieldwork(get(doc_template = "{}"))]
pub struct Obstacle {
    /// What kind it is.
    #[field(copy)]
    kind: ObstacleKind,
    #[field(skip)]
    message: String,
    /// How long the destination asked to be left alone.
    #[field(copy)]
    retry_after: Option<Duration>,
}

/// The kinds of [`Obstacle`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ObstacleKind {
    /// It is down, busy or silent, which may pass.
    Unavailable,
    /// It does not accept the credentials.
    Credentials,
    /// It is not what the settings say: a wrong path, a redirect, an untrusted certificate.
    Settings,
}

impl Obstacle {
    /// An obstacle that `message` describes, without any credential.
    pub fn new(kind: ObstacleKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), retry_after: None }
    }

    /// Adds how long the destination asked to be left alone.
    #[must_use]
    pub fn with_retry_after(self, retry_after: Option<Duration>) -> Self {
        Self { retry_after, ..self }
    }
}
