//! Offers one batch until all of it is settled, and keeps count.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use audit_sinks::delivery::{Backoff, Delivery, Destination, Obstacle, ObstacleKind, Record};
use audit_store::{Error, ErrorKind, Notice, NoticeKind, Observer, Reader, Result};

use super::Refused;

/// How soon a stop is seen during a pause.
const STOP_POLL: Duration = Duration::from_millis(50);
/// How often an outage that goes on is mentioned again.
const REMINDER: Duration = Duration::from_secs(60);
/// For one batch. The list has them all.
const MAX_REFUSAL_NOTICES: usize = 5;

/// What a [`Forwarder`](super::Forwarder) has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Forwarded {
    /// Entries that the destination took.
    pub sent: u64,
    /// Times that an entry was offered again after a failure.
    pub retried: u64,
    /// Entries that it refused for good, which are on the [list](super::Forwarder::refused).
    pub refused: u64,
    /// Of those sent, the ones that went as a stub or with a value cut.
    pub shortened: u64,
    /// Signed checkpoints that it took.
    pub checkpoints: u64,
    /// Those that it refused, or may have. The next call offers the latest again.
    pub checkpoints_refused: u64,
}

pub(super) struct Sender {
    pub counts: Forwarded,
    pub reader: Reader,
    pub signed_reader: Box<dyn Fn() -> Result<Reader> + Send + Sync>,
    pub observer: Arc<dyn Observer>,
    pub destination: Box<dyn Destination>,
    pub patience: Duration,
    pub stop: Arc<AtomicBool>,
    pub never_gives_up: bool,
}

/// What one attempt settled.
pub(super) struct Step {
    pub entries: usize,
    pub refused: Vec<Refused>,
    pub took_checkpoint: bool,
}

/// A run of attempts with no progress.
struct Outage {
    since: Instant,
    backoff: Backoff,
    told: Option<(ObstacleKind, Instant)>,
}

impl Sender {
    pub fn begin(&mut self, never_gives_up: bool) {
        (self.counts, self.never_gives_up) = (Forwarded::default(), never_gives_up);
    }

    /// Tells `settle` of each step before the next attempt. False if it was stopped first.
    pub fn send(
        &mut self,
        mut records: &[Record<'_>],
        mut settle: impl FnMut(Step) -> Result<()>,
    ) -> Result<bool> {
        let mut outage = Outage { since: Instant::now(), backoff: Backoff::default(), told: None };
        let mut refusals_told = 0;
        while !records.is_empty() {
            if self.is_stopped() {
                return Ok(false);
            }
            let delivery = self.destination.deliver(records);
            let (settled, rest) = records.split_at(delivery.settled().min(records.len()));
            if !settled.is_empty() {
                let step = self.account(settled, &delivery);
                self.tell_of_refusals(&step.refused, &mut refusals_told);
                settle(step)?;
                (outage.since, outage.backoff) = (Instant::now(), Backoff::default());
            }
            records = rest;
            if rest.is_empty() || (delivery.obstacle().is_none() && !settled.is_empty()) {
                continue;
            }
            let silent = Obstacle::new(ObstacleKind::Unavailable, "it took nothing");
            if !self.back_off(delivery.obstacle().unwrap_or(&silent), &mut outage)? {
                return Ok(false);
            }
            self.counts.retried += rest.iter().filter_map(sequence).count() as u64;
        }
        if outage.told.is_some() {
            self.tell(format_args!("{} takes entries again", self.destination.label()));
        }
        Ok(true)
    }

    /// Sleeps, unless it is told to stop, and says whether to go on.
    pub fn sleep(&self, pause: Duration) -> bool {
        let start = Instant::now();
        while !self.is_stopped() && start.elapsed() < pause {
            std::thread::sleep(STOP_POLL.min(pause.saturating_sub(start.elapsed())));
        }
        !self.is_stopped()
    }

    fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    fn back_off(&self, obstacle: &Obstacle, outage: &mut Outage) -> Result<bool> {
        let (label, mut pause) = (self.destination.label(), outage.backoff.pause_after(obstacle));
        if !self.never_gives_up {
            let left = self.patience.saturating_sub(outage.since.elapsed());
            let is_worth_waiting = left > obstacle.retry_after().unwrap_or_default();
            if obstacle.kind() != ObstacleKind::Unavailable || !is_worth_waiting {
                let mut context = format!("the entries are held, as {label} does not take them");
                if let Some(asked) = obstacle.retry_after().filter(|asked| !asked.is_zero()) {
                    context += &format!(" and asks for a pause of {} s", asked.as_secs());
                }
                return Err(Error::caused_by(ErrorKind::Sink, context, obstacle.clone()));
            }
            pause = pause.min(left);
        }
        let is_known =
            |(kind, at): (_, Instant)| kind == obstacle.kind() && at.elapsed() < REMINDER;
        if !outage.told.is_some_and(is_known) {
            self.tell(format_args!("{label}: {obstacle}; holding the entries and trying again"));
            outage.told = Some((obstacle.kind(), Instant::now()));
        }
        Ok(self.sleep(pause))
    }

    fn account(&mut self, settled: &[Record<'_>], delivery: &Delivery) -> Step {
        let entries = settled.iter().filter_map(sequence).count();
        let mut step = Step { entries, took_checkpoint: entries < settled.len(), refused: vec![] };
        for refusal in delivery.refusals().iter().filter(|refusal| refusal.count() > 0) {
            let among = refusal.records();
            let among = &settled[among.start.min(settled.len())..among.end.min(settled.len())];
            let sequences = Vec::from_iter(among.iter().filter_map(sequence));
            if sequences.len() < among.len() {
                step.took_checkpoint = false;
                self.counts.checkpoints_refused += 1;
                let (label, why) = (self.destination.label(), refusal.reason());
                let did =
                    if refusal.count() < among.len() { "may have refused" } else { "refused" };
                self.tell(format_args!("{label} {did} the checkpoint: {why}"));
            }
            Refused::add(&mut step.refused, &sequences, refusal);
        }
        let refused: u64 = step.refused.iter().map(Refused::count).sum();
        self.counts.refused += refused;
        self.counts.sent += entries as u64 - refused;
        self.counts.shortened += delivery.shortened() as u64;
        self.counts.checkpoints += u64::from(step.took_checkpoint);
        step
    }

    fn tell_of_refusals(&self, refused: &[Refused], told: &mut usize) {
        let label = self.destination.label();
        for refused in refused {
            *told += 1;
            if *told <= MAX_REFUSAL_NOTICES {
                self.tell(format_args!("{label} refused {refused}"));
            } else if *told == MAX_REFUSAL_NOTICES + 1 {
                self.tell(format_args!("{label} refused more of this batch; the list has each"));
            }
        }
    }

    pub fn tell(&self, message: impl fmt::Display) {
        self.observer.notice(&Notice::new(NoticeKind::Forwarding, message));
    }
}

impl fmt::Debug for Sender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} to {:?}", self.reader.location(), self.destination.label())
    }
}

fn sequence(record: &Record<'_>) -> Option<u64> {
    match record {
        Record::Entry(entry) => Some(entry.sequence()),
        _ => None,
    }
}
