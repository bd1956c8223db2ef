//! A log as a backend and as an event sink.

use agent_audit::events::{
    GovernanceAuditLogger, GovernanceEvent, GovernanceEventKind, GovernanceEventProcessor,
};
use agent_audit::{AuditLog, Query};
use serde_json::json;

use crate::log_support::{HANG, Place};

#[test]
fn a_logged_decision_is_chained_with_its_approver() {
    let (log, logger) = (Place::new(), GovernanceAuditLogger::new());
    logger.add_backend(log.open());
    let metadata = json!({"approver_did": "did:ops", "trace_id": "t", "reason": "mine", "n": 1});
    logger.log_decision("crm", "drop", "deny", "destructive", 0.5, metadata).unwrap();
    logger.flush().unwrap();

    let reader = log.builder().open_read_only().unwrap();
    let entry = json!(reader.query(Query::new()).unwrap()[0]);
    for (name, value) in [
        ("event_type", json!("governance_decision")),
        ("agent_did", json!("crm")),
        ("outcome", json!("deny")),
        ("policy_decision", json!("deny")),
        ("approver_did", json!("did:ops")),
        (
            "data",
            json!({"reason": "destructive", "metadata_reason": "mine", "latency_ms": 0.5, "n": 1}),
        ),
    ] {
        assert_eq!(entry[name], value, "{name}");
    }
    assert_eq!(
        reader.reconstructor().unwrap().reconstruct("t").unwrap().unwrap().outcome(),
        Some("deny")
    );
}

#[test]
fn events_are_chained_whatever_they_leave_out_and_none_claims_success() {
    let (log, processor) =
        (AuditLog::in_memory().unwrap(), GovernanceEventProcessor::new().unwrap());
    processor.add_sink(log.clone()).unwrap();
    let blocked = GovernanceEvent::new(GovernanceEventKind::ToolCallBlocked)
        .with_agent_id("crm")
        .with_agent_did("did:crm")
        .with_trace_id("t")
        .with_attribute("trace_id", "forged");
    processor.on_event(blocked.clone());
    processor.on_event(GovernanceEvent::new(GovernanceEventKind::AnomalyDetected));
    processor.force_flush(HANG).unwrap();
    log.close().unwrap();
    processor.shutdown(HANG).unwrap();

    let entries = log.query(Query::new()).unwrap();
    let told = |n: usize| {
        (entries[n].agent_did(), entries[n].outcome().to_string(), entries[n].trace_id())
    };
    assert_eq!(told(0), ("did:crm", "denied".into(), Some("t")));
    assert_eq!(told(1), ("unknown", "unknown".into(), None));
    assert_eq!(entries[0].issued_at(), Some(blocked.occurred_at()));
    let data = json!(entries[0].data());
    assert_eq!((&data["agent_id"], &data["event_id"]), (&json!("crm"), &json!(blocked.event_id())));
    assert_eq!(log.verify_integrity().unwrap().entries(), 2);
}

#[cfg(feature = "metrics")]
#[test]
fn each_check_sets_the_metric_chain_valid() {
    use opentelemetry::metrics::MeterProvider;
    use opentelemetry_sdk::metrics::data::{AggregatedMetrics, MetricData};
    use opentelemetry_sdk::metrics::{InMemoryMetricExporter, SdkMeterProvider};

    let (exporter, place) = (InMemoryMetricExporter::default(), Place::new());
    let provider = SdkMeterProvider::builder().with_periodic_exporter(exporter.clone()).build();
    place.add(&["a"]);
    let metrics = agent_audit::events::AuditMetrics::new(&provider.meter("log"));
    let log = place.builder().metrics(metrics).open_read_only().unwrap();
    for expected in [1, 0] {
        log.verify(None).unwrap();
        provider.force_flush().unwrap();
        let collected = exporter.get_finished_metrics().unwrap().pop().unwrap();
        let metric = collected.scope_metrics().flat_map(|scope| scope.metrics()).next().unwrap();
        let AggregatedMetrics::U64(MetricData::Gauge(gauge)) = metric.data() else { panic!() };
        assert_eq!(gauge.data_points().next().unwrap().value(), expected);
        std::fs::write(&place.segments()[0], "").unwrap();
    }
}
