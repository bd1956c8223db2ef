use std::sync::Arc;
use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Gauge, Histogram, Meter};

use crate::processor::Totals;
use crate::{BreakerState, Counts, SinkStatus};

/// The `agt.audit.*` metrics, through OpenTelemetry. Give each processor a meter of its own.
///
/// | `agt.audit.` | Kind | Value |
/// |---|---|---|
/// | `entries_written`, `entries_failed`, `entries_dropped` | Counter | The processor's [`Counts`] |
/// | `queue_depth` | Gauge | Its pending events |
/// | `export_latency_ms` | Histogram | The time of each `emit`, by `sink` |
/// | `circuit_breaker_state` | Gauge | By `sink`: 0 closed, 1 open, 2 half open |
/// | `chain_valid` | Gauge | 1 or 0, after each check of an `AuditLog` that was given these |
///
/// Counts are read when the metrics are collected, so submitting an event costs no more.
#[derive(Clone, Debug)]
pub struct AuditMetrics {
    meter: Meter,
    export_latency: Histogram<f64>,
    chain_valid: Gauge<u64>,
}

impl AuditMetrics {
    /// Metrics on this meter, for [`ProcessorBuilder::metrics`](crate::ProcessorBuilder::metrics).
    pub fn new(meter: &Meter) -> Self {
        let export_latency =
            meter.f64_histogram("agt.audit.export_latency_ms").with_unit("ms").build();
        let chain_valid = meter.u64_gauge("agt.audit.chain_valid").build();
        Self { meter: meter.clone(), export_latency, chain_valid }
    }

    /// Sets `agt.audit.chain_valid`.
    pub fn record_chain_valid(&self, is_valid: bool) {
        self.chain_valid.record(is_valid.into(), &[]);
    }

    pub(crate) fn record_export(&self, sink: &str, took: Duration) {
        let sink = KeyValue::new("sink", sink.to_owned());
        self.export_latency.record(took.as_secs_f64() * 1000.0, &[sink]);
    }

    /// A meter keeps its callbacks for good. They hold the totals, so that the last ones are still
    /// reported, and must not hold the queue.
    pub(crate) fn observe(
        &self,
        totals: Arc<Totals>,
        statuses: impl Fn() -> Vec<SinkStatus> + Send + Sync + 'static,
    ) {
        let counter = |name: &'static str, read: fn(Counts) -> u64| {
            let (totals, counter) = (totals.clone(), self.meter.u64_observable_counter(name));
            counter.with_callback(move |to| to.observe(read(totals.read()), &[])).build();
        };
        counter("agt.audit.entries_written", Counts::delivered);
        counter("agt.audit.entries_failed", Counts::failed);
        counter("agt.audit.entries_dropped", Counts::dropped);
        let depth = self.meter.u64_observable_gauge("agt.audit.queue_depth");
        depth.with_callback(move |to| to.observe(totals.read().pending(), &[])).build();
        let breakers = self.meter.u64_observable_gauge("agt.audit.circuit_breaker_state");
        let breakers = breakers.with_callback(move |to| {
            for sink in statuses() {
                let state = match sink.breaker() {
                    BreakerState::Closed => 0,
                    BreakerState::Open => 1,
                    BreakerState::HalfOpen => 2,
                };
                to.observe(state, &[KeyValue::new("sink", sink.name().to_owned())]);
            }
        });
        breakers.build();
    }
}
