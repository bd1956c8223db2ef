//! Through the caller's provider, into the SDK's in-memory exporter.

use std::collections::BTreeMap;

use audit_core::{AuditSink, Field};
use audit_sinks::{OTLPGovernanceSink, OTelError, OTelLogsBackend, OTelLogsBuilder};
use governance_events::{
    AuditBackend, DecisionRecord, GovernanceEvent, GovernanceEventKind, GovernanceEventSigner,
    GovernanceEventSink, SinkExportResult,
};
use opentelemetry::logs::{AnyValue, Severity};
use opentelemetry::trace::{SpanContext, TraceContextExt, TraceState};
use opentelemetry::{Context, SpanId, TraceFlags, TraceId};
use opentelemetry_sdk::logs::{InMemoryLogExporter, SdkLogRecord, SdkLoggerProvider};

use super::{SPAN, STRINGS, TRACE, decision};
use crate::support::{entry, event};

fn in_memory() -> (OTelLogsBuilder, InMemoryLogExporter) {
    let exporter = InMemoryLogExporter::default();
    let provider = SdkLoggerProvider::builder().with_simple_exporter(exporter.clone()).build();
    (OTelLogsBackend::builder().logger_provider(&provider), exporter)
}

fn latest(exporter: &InMemoryLogExporter) -> SdkLogRecord {
    exporter.get_emitted_logs().unwrap().pop().unwrap().record
}

fn emitted(decision: &DecisionRecord) -> SdkLogRecord {
    let (builder, exporter) = in_memory();
    let backend = builder.build();
    AuditBackend::write(&backend, decision).unwrap();
    latest(&exporter)
}

fn attributes(record: &SdkLogRecord) -> BTreeMap<&str, AnyValue> {
    record.attributes_iter().map(|(name, value)| (name.as_str(), value.clone())).collect()
}

fn text(record: &SdkLogRecord, name: &str) -> String {
    let AnyValue::String(text) = &attributes(record)[name] else { panic!("{name} is no string") };
    text.to_string()
}

fn ids(record: &SdkLogRecord) -> Option<String> {
    record.trace_context().map(|ids| format!("{}-{}", ids.trace_id, ids.span_id))
}

#[test]
fn attributes_are_exactly_the_table() {
    let record = emitted(&decision());
    let mut expected = BTreeMap::from(STRINGS.map(|(name, text)| (name, AnyValue::from(text))));
    expected.insert("agt.audit.latency_ms", AnyValue::Double(2.0));
    assert_eq!(attributes(&record), expected);
    assert_eq!(record.body(), Some(&decision().to_json().into()));
    assert_eq!(record.severity_number(), Some(Severity::Info));
    assert!(!attributes(&emitted(&decision().with_reason(""))).contains_key("agt.audit.reason"));
}

#[test]
fn logger_name_names_the_scope() {
    let (builder, exporter) = in_memory();
    let backends = [builder.clone().build(), builder.logger_name("mine").build()];
    backends.iter().for_each(|backend| AuditBackend::write(backend, &decision()).unwrap());
    let logs = exporter.get_emitted_logs().unwrap();
    let names: Vec<_> = logs.iter().map(|log| log.instrumentation.name()).collect();
    assert_eq!(names, ["agent_os.governance.audit", "mine"]);
}

#[test]
fn logger_provider_gets_the_records_and_is_flushed() {
    let exporter = InMemoryLogExporter::default();
    let provider = SdkLoggerProvider::builder().with_batch_exporter(exporter.clone()).build();
    let backend = OTelLogsBackend::builder().logger_provider(&provider).build();
    AuditBackend::write(&backend, &decision()).unwrap();
    backend.flush().unwrap();
    assert_eq!(exporter.get_emitted_logs().unwrap().len(), 1);
    provider.shutdown().unwrap();
    assert!(matches!(backend.flush(), Err(OTelError::Provider(_))));
}

#[test]
fn enabled_is_false_without_a_provider() {
    assert!(in_memory().0.build().enabled());
    let backend = OTelLogsBackend::builder().build();
    assert!(!backend.enabled());
    AuditBackend::write(&backend, &decision()).unwrap();
    AuditSink::write(&backend, &entry(event(), 0)).unwrap();
    backend.flush().unwrap();
    let sink = OTLPGovernanceSink::new(backend);
    assert!(!sink.enabled());
    let events = [GovernanceEvent::new(GovernanceEventKind::PolicyCheck)];
    assert_eq!(sink.emit(&events).unwrap(), SinkExportResult::Dropped);
}

#[test]
fn only_valid_ids_become_the_trace_context() {
    assert_eq!(ids(&emitted(&decision())), Some(format!("{TRACE}-{SPAN}")));
    let odd_span = emitted(&decision().with_meta("span_id", "abc"));
    assert_eq!(ids(&odd_span), Some(format!("{TRACE}-0000000000000000")));
    for odd in ["abc", "trace-1", &"0".repeat(32), &format!("+{}", &TRACE[1..])] {
        let record = emitted(&decision().with_meta("trace_id", odd));
        assert_eq!((ids(&record), text(&record, "agt.audit.meta.trace_id")), (None, odd.into()));
    }
}

#[test]
fn a_decision_takes_the_active_span_and_an_entry_does_not() {
    let (trace, span) = (TraceId::from_hex(TRACE).unwrap(), SpanId::from_hex(SPAN).unwrap());
    let active = SpanContext::new(trace, span, TraceFlags::SAMPLED, true, TraceState::NONE);
    let _attached = Context::new().with_remote_span_context(active).attach();
    assert_eq!(ids(&emitted(&DecisionRecord::new("x"))), Some(format!("{TRACE}-{SPAN}")));
    let (builder, exporter) = in_memory();
    let backend = builder.build();
    AuditSink::write(&backend, &entry(event(), 0)).unwrap();
    assert_eq!(ids(&latest(&exporter)), None);
}

#[test]
fn an_entry_carries_its_hash_and_sequence() {
    let event = event().field(Field::TraceId, TRACE).field(Field::PolicyDecision, "allow");
    let entry = entry(event.with("span_id", SPAN).with("entry_hash", "mine"), 7);
    let (builder, exporter) = in_memory();
    let backend = builder.build();
    AuditSink::write(&backend, &entry).unwrap();
    let record = latest(&exporter);
    assert_eq!(text(&record, "agt.audit.meta.entry_hash"), entry.entry_hash().to_string());
    assert_eq!(text(&record, "agt.audit.meta.data.entry_hash"), "mine");
    assert_eq!(text(&record, "agt.audit.meta.sequence"), "7");
    assert_eq!(text(&record, "agt.agent.id"), entry.agent_did());
    assert_eq!(text(&record, "agt.audit.decision"), "allow");
    assert_eq!(record.body(), Some(&entry.to_json().into()));
    assert_eq!(ids(&record), Some(format!("{TRACE}-{SPAN}")));
}

#[test]
fn the_governance_sink_sends_a_signed_envelope() {
    let (builder, exporter) = in_memory();
    let signer = GovernanceEventSigner::new(&[7; 32]).unwrap();
    let sink = OTLPGovernanceSink::new(builder.build()).source("/crm").signer(signer.clone());
    let event = GovernanceEvent::new(GovernanceEventKind::PolicyViolation)
        .with_trace_id(TRACE)
        .with_span_id(SPAN)
        .with_attribute("cloudevent", "mine");
    assert!(sink.enabled());
    assert_eq!(sink.emit(&[event]).unwrap(), SinkExportResult::Success);
    let record = latest(&exporter);
    let envelope = text(&record, "agt.audit.meta.cloudevent");
    assert!(signer.verify_json(&envelope));
    assert_eq!(serde_json::from_str::<serde_json::Value>(&envelope).unwrap()["source"], "/crm");
    assert_eq!(text(&record, "agt.audit.event_type"), "policy_violation");
    assert_eq!(ids(&record), Some(format!("{TRACE}-{SPAN}")));
}
