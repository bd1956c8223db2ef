use std::collections::BTreeMap;
use std::process::{Command, Stdio};

use audit_core::AuditEntry;
use audit_sinks::delivery::{Delivery, Destination, ObstacleKind, Record};
use audit_sinks::remote::{Endpoint, Otlp, RemoteSink};
use opentelemetry_proto::tonic::collector::logs::v1::{
    ExportLogsPartialSuccess, ExportLogsServiceRequest, ExportLogsServiceResponse,
};
use opentelemetry_proto::tonic::common::v1::{AnyValue, KeyValue, any_value::Value};
use opentelemetry_proto::tonic::logs::v1::LogRecord;
use prost::Message;

use super::support::{
    AWKWARD, Peer, Reply, Samples, Server, free_address, package_folder, records, wait_for,
};
use super::tenzir::isolated;
use crate::support::{entries, entry, event};

fn open(endpoint: Endpoint) -> RemoteSink {
    Otlp::new(endpoint).service_name("crm").open().unwrap()
}

fn accepting() -> Server {
    Server::answering([Reply::new(200, "")])
}

fn text(value: &Option<AnyValue>) -> String {
    match value.clone().unwrap().value.unwrap() {
        Value::StringValue(text) => text,
        other => format!("{other:?}"),
    }
}

fn by_name(attributes: &[KeyValue]) -> BTreeMap<&str, String> {
    let all = BTreeMap::from_iter(attributes.iter().map(|it| (it.key.as_str(), text(&it.value))));
    assert_eq!(all.len(), attributes.len(), "a name is repeated");
    all
}

fn received(server: &Server) -> Vec<LogRecord> {
    let mut all = Vec::new();
    for request in server.requests() {
        assert_eq!(request.path, "/v1/logs");
        for logs in ExportLogsServiceRequest::decode(&*request.body).unwrap().resource_logs {
            assert_eq!(by_name(&logs.resource.unwrap().attributes)["service.name"], "crm");
            for scoped in logs.scope_logs {
                assert_eq!(scoped.scope.unwrap().name, "agent_os.governance.audit");
                all.extend(scoped.log_records);
            }
        }
    }
    all
}

fn sent(records: &[Record<'_>]) -> Vec<LogRecord> {
    let server = accepting();
    assert_eq!(open(Endpoint::new(&server.url)).deliver(records), Delivery::taken(records.len()));
    received(&server)
}

fn assert_whole(samples: &Samples, logs: &[LogRecord]) {
    let bodies = Vec::from_iter(logs.iter().map(|log| text(&log.body)));
    assert_eq!(bodies, samples.records().map(|record| record.to_json()));
    assert!(AuditEntry::from_json(&bodies[0]).unwrap().verify_hash());
    assert_eq!(logs[0].time_unix_nano, 1_800_000_003_500_000_000);
    assert_eq!((logs[0].severity_number, logs[0].severity_text.as_str()), (9, "INFO"));
    let all = [0, 1, 2].map(|position| by_name(&logs[position].attributes));
    assert_eq!(all.each_ref().map(|it| &it["agt.audit.record"]), ["entry", "event", "checkpoint"]);
    let [entry, event, checkpoint] = all;
    assert_eq!(entry["agt.audit.meta.entry_hash"], samples.entry.entry_hash().to_string());
    assert_eq!(entry["agt.audit.meta.sequence"], "7");
    assert_eq!(entry["agt.audit.meta.data.awkward"], AWKWARD);
    assert_eq!(event["agt.audit.reason"], AWKWARD);
    assert_eq!(event["agt.audit.meta.amount"], "900");
    assert_eq!(checkpoint["agt.audit.event_type"], "agent-audit.checkpoint");
    assert_eq!(checkpoint["agt.audit.meta.checkpoint"], samples.checkpoint.text());
}

#[test]
fn every_record_can_be_recovered() {
    let samples = Samples::new();
    assert_whole(&samples, &sent(&samples.records()));
}

#[test]
fn lengths_are_right_on_both_sides_of_each_extra_byte() {
    let lengths = Vec::from_iter((0..200).chain(7700..8000).chain(16_330..16_400));
    let padded = |length: &usize| entry(event().with("pad", "x".repeat(*length)), 0);
    let logs = sent(&records(&Vec::from_iter(lengths.iter().map(padded))));
    let found = logs.iter().map(|log| by_name(&log.attributes)["agt.audit.meta.data.pad"].len());
    assert_eq!(Vec::from_iter(found), lengths);
}

#[test]
#[cfg(feature = "otel")]
fn an_entry_reads_the_same_as_through_the_sdk() {
    use audit_core::{AuditSink, Field};
    use opentelemetry_sdk::logs::{InMemoryLogExporter, SdkLoggerProvider};

    let traced = crate::support::full_event()
        .field(Field::TraceId, "4bf92f3577b34da6a3ce929d0e0e4736")
        .with("span_id", "00f067aa0ba902b7")
        .with("reason", AWKWARD)
        .with("latency_ms", 2.5);
    let entry = entry(traced, 1);
    let exporter = InMemoryLogExporter::default();
    let provider = SdkLoggerProvider::builder().with_simple_exporter(exporter.clone()).build();
    let backend = audit_sinks::OTelLogsBackend::builder().logger_provider(&provider).build();
    backend.write(&entry).unwrap();
    let expected = LogRecord::from(&exporter.get_emitted_logs().unwrap()[0].record);

    let mut ours = sent(&[Record::Entry(&entry)]).remove(0);
    assert_eq!(ours.attributes.remove(0).key, "agt.audit.record");
    assert_eq!((ours.trace_id.len(), ours.span_id.len()), (16, 8));
    ours.observed_time_unix_nano = expected.observed_time_unix_nano;
    assert_eq!(ours, expected);
}

#[test]
fn a_stub_has_the_hash_in_the_usual_attribute() {
    let (server, large) = (accepting(), entry(event().with("pad", "x".repeat(9000)), 3));
    let sink = open(Endpoint::new(&server.url).max_bytes(8192));
    assert_eq!(sink.deliver(&[Record::Entry(&large)]), Delivery::taken(1).with_shortened(1));
    let logs = received(&server);
    let attributes = by_name(&logs[0].attributes);
    assert_eq!(attributes["agt.audit.meta.entry_hash"], large.entry_hash().to_string());
    assert_eq!(attributes["agt.audit.meta.sequence"], "3");
    assert_eq!(attributes["agt.agent.id"], large.agent_did());
    assert!(attributes["agt.audit.meta.stub"].ends_with("...[cut]"));
}

fn answered(status: u16, body: impl Into<Vec<u8>>) -> Delivery {
    let server = Server::answering([Reply::new(status, body)]);
    let delivery = open(Endpoint::new(&server.url)).deliver(&records(&entries(0..5)));
    assert_eq!(server.requests().len(), 1);
    delivery
}

fn partial(rejected_log_records: i64) -> Vec<u8> {
    let partial = ExportLogsPartialSuccess { rejected_log_records, error_message: "old".into() };
    ExportLogsServiceResponse { partial_success: Some(partial) }.encode_to_vec()
}

#[test]
fn a_partial_success_is_a_refusal_and_is_not_sent_again() {
    let expected = Delivery::default().then_refused(2, 5, "it rejected 2 of a batch of 5: old");
    for body in [
        &partial(2)[..],
        br#"{"partialSuccess":{"rejectedLogRecords":"2","errorMessage":"old"}}"#,
        br#"{"partial_success":{"rejected_log_records":2,"error_message":"old"}}"#,
    ] {
        assert_eq!(answered(200, body), expected);
    }
}

#[test]
fn a_warning_or_an_empty_receipt_is_a_success() {
    for body in [&partial(0)[..], b"", b"\n\0", b"{}", br#"{"partialSuccess":null}"#] {
        assert_eq!(answered(200, body), Delivery::taken(5));
    }
}

#[test]
fn a_reply_in_another_protocol_is_no_receipt() {
    let delivery = answered(200, "Please sign in");
    assert_eq!(delivery.settled(), 0);
    assert_eq!(delivery.obstacle().unwrap().kind(), ObstacleKind::Settings);
}

#[test]
fn a_complaint_in_protobuf_is_shown_as_text() {
    let message = answered(503, *b"\x08\x0e\x12\x04busy").obstacle().unwrap().to_string();
    assert_eq!(message, "it answered 503 Service Unavailable: busy");
}

#[test]
fn a_service_name_must_fit() {
    let server = accepting();
    let opens = |length| Otlp::new(Endpoint::new(&server.url)).service_name("x".repeat(length));
    assert_eq!([0, 255, 256].map(|length| opens(length).open().is_ok()), [false, true, false]);
}

#[test]
#[ignore = "needs rotel, in AGENT_AUDIT_PYTHON"]
fn rotel_passes_every_record_on() {
    for gzip in [false, true] {
        let (server, address, samples) = (accepting(), free_address(), Samples::new());
        let rotel = Command::new(package_folder("rotel").join("rotel-agent"))
            .env_clear()
            .args(["start", "--otlp-http-endpoint", &address.to_string()])
            .args(["--otlp-grpc-endpoint", "127.0.0.1:0"])
            .args(["--otlp-exporter-endpoint", &server.url, "--otlp-exporter-protocol", "http"])
            .stdout(Stdio::null())
            .spawn();
        let _rotel = Peer(rotel.unwrap());
        wait_for(address);
        let sink = open(Endpoint::new(format!("http://{address}")).gzip(gzip));
        assert_eq!(sink.deliver(&samples.records()), Delivery::taken(3));
        let has_arrived = |_| {
            std::thread::sleep(std::time::Duration::from_millis(20));
            received(&server).len() >= 3
        };
        assert!((0..3000).any(has_arrived), "rotel passed nothing on");
        assert_whole(&samples, &received(&server));
    }
}

#[test]
#[ignore = "needs Tenzir, in AGENT_AUDIT_PYTHON, and unshare"]
fn tenzir_reads_every_record() {
    isolated(|namespace| {
        let tenzir = namespace.listen(r#"accept_otlp "ADDRESS", schema="record""#);
        let samples = Samples::new();
        let sink = open(Endpoint::new(&tenzir.url));
        assert_eq!(sink.deliver(&samples.records()), Delivery::taken(3));
        let events = tenzir.events(3);
        let of = |sort: &str| {
            let found = events.iter().find(|it| it["attributes"]["agt.audit.record"] == sort);
            found.unwrap_or_else(|| panic!("no {sort} in {events:#?}"))
        };
        let hash = samples.entry.entry_hash().to_string();
        assert_eq!(of("entry")["attributes"]["agt.audit.meta.entry_hash"], hash);
        assert_eq!(of("entry")["body"]["string_value"], samples.entry.to_json());
        assert_eq!(of("event")["attributes"]["agt.audit.reason"], AWKWARD);
        let text = &of("checkpoint")["attributes"]["agt.audit.meta.checkpoint"];
        assert_eq!(text, samples.checkpoint.text());
    });
}
