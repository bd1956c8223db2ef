use std::sync::atomic::{AtomicU64, Ordering};

use super::BreakerState;

/// What has become of the events that a processor, or one of its sinks, was given.
///
/// Delivered, failed, dropped and pending add up to submitted. None is pending after a shutdown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, derive_more::Display)]
#[display("of {submitted} events, {delivered} delivered, {failed} failed, {dropped} dropped")]
pub struct Counts {
    pub(super) submitted: u64,
    pub(super) delivered: u64,
    pub(super) failed: u64,
    pub(super) dropped: u64,
}

impl Counts {
    /// All the events.
    pub fn submitted(self) -> u64 {
        self.submitted
    }

    /// Those that a sink took.
    pub fn delivered(self) -> u64 {
        self.delivered
    }

    /// Those that no sink took, where one failed, timed out or had its breaker open.
    pub fn failed(self) -> u64 {
        self.failed
    }

    /// The others that no sink took: for overflow, after a shutdown, or by the sinks' choice.
    pub fn dropped(self) -> u64 {
        self.dropped
    }

    /// Those that are still queued, or in a sink's hands.
    pub fn pending(self) -> u64 {
        self.submitted - self.delivered - self.failed - self.dropped
    }
}

/// One sink of a processor, at one moment.
#[derive(Clone, Debug, PartialEq, Eq, fieldwork::Fieldwork)]
#[fieldwork(get(doc_template = "{}"))]
pub struct SinkStatus {
    /// The sink's name.
    pub(super) name: String,
    /// What became of the events in the batches that it was offered.
    #[field(copy)]
    pub(super) counts: Counts,
    /// The state of its circuit breaker.
    #[field(copy)]
    pub(super) breaker: BreakerState,
    /// Why it last failed, if it ever has.
    pub(super) last_error: Option<String>,
}

#[derive(Debug, Default)]
pub(crate) struct Totals {
    pub(super) submitted: Counter,
    pub(super) delivered: Counter,
    pub(super) failed: Counter,
    pub(super) dropped: Counter,
}

impl Totals {
    pub fn read(&self) -> Counts {
        // Submitted is read last, so that it covers every event in the other three.
        let [delivered, failed, dropped, submitted] =
            [&self.delivered, &self.failed, &self.dropped, &self.submitted]
                .map(|counter| counter.0.load(Ordering::SeqCst));
        Counts { submitted, delivered, failed, dropped }
    }
}

/// On a cache line of its own, as callers and sinks count at the same time.
#[derive(Debug, Default)]
#[repr(align(64))]
pub(super) struct Counter(AtomicU64);

impl Counter {
    #[inline]
    pub fn add(&self, count: usize) {
        self.0.fetch_add(count as u64, Ordering::SeqCst);
    }
}
