use std::collections::BTreeMap;

use governance_events::{AuditMetrics, GovernanceEventProcessor, SinkExportResult};
use opentelemetry::metrics::MeterProvider;
use opentelemetry_sdk::metrics::data::{AggregatedMetrics, MetricData};
use opentelemetry_sdk::metrics::{InMemoryMetricExporter, SdkMeterProvider};

use crate::support::{PATIENCE, numbered, sink};

#[test]
fn the_sdk_collects_every_metric() {
    let exporter = InMemoryMetricExporter::default();
    let provider = SdkMeterProvider::builder().with_periodic_exporter(exporter.clone()).build();
    let metrics = AuditMetrics::new(&provider.meter("gate"));
    let builder = GovernanceEventProcessor::builder().max_queue_size(4).max_batch_size(3);
    let processor = builder.circuit_breaker_threshold(1).metrics(metrics.clone()).build().unwrap();
    (0..6).for_each(|number| processor.on_event(numbered(number)));
    let emit = |events: &[_]| {
        if events.len() == 3 { Ok(SinkExportResult::Success) } else { Err("no".into()) }
    };
    processor.add_sink(sink("siem", emit)).unwrap().force_flush(PATIENCE).unwrap();
    metrics.record_chain_valid(true);
    provider.force_flush().unwrap();

    let collected = exporter.get_finished_metrics().unwrap().pop().unwrap();
    let mut found = BTreeMap::new();
    for metric in collected.scope_metrics().flat_map(|scope| scope.metrics()) {
        let value: u64 = match metric.data() {
            AggregatedMetrics::U64(MetricData::Sum(sum)) => {
                sum.data_points().map(|p| p.value()).sum()
            }
            AggregatedMetrics::U64(MetricData::Gauge(g)) => {
                g.data_points().map(|p| p.value()).sum()
            }
            AggregatedMetrics::F64(MetricData::Histogram(h)) => {
                h.data_points().map(|p| p.count()).sum()
            }
            other => panic!("{other:?}"),
        };
        found.insert(metric.name().strip_prefix("agt.audit.").unwrap(), value);
    }
    let expected = [
        ("entries_written", 3),
        ("entries_failed", 1),
        ("entries_dropped", 2),
        ("queue_depth", 0),
        ("export_latency_ms", 2),
        ("circuit_breaker_state", 1),
        ("chain_valid", 1),
    ];
    assert_eq!(found, expected.into());
}
