//! Nothing is lost in silence. A mock stands in for a receiver with faults.

use std::net::TcpListener;

use audit_sinks::{OTLPGovernanceSink, OTelError, OTelLogsBackend};
use governance_events::{AuditBackend, GovernanceEvent, GovernanceEventKind, GovernanceEventSink};
use opentelemetry_proto::tonic::collector::logs::v1::{
    ExportLogsPartialSuccess, ExportLogsServiceResponse,
};
use prost::Message;

use super::decision;
use super::harness::{Server, child_argument, run_child};

const NO_DELAY_RUNS_OUT: (&str, &str) = ("OTEL_BLRP_SCHEDULE_DELAY", "600000");

#[test]
fn a_burst_larger_than_the_queue_arrives_whole_by_the_drop() {
    if child_argument().is_some() {
        let backend = OTelLogsBackend::from_env().unwrap();
        return backend.write_batch(&vec![decision(); 1200]).unwrap();
    }
    let server = Server::accepting();
    run_child(&server.url, "", &[("OTEL_BLRP_MAX_QUEUE_SIZE", "8"), NO_DELAY_RUNS_OUT]);
    let sizes: Vec<_> = server.received().iter().map(|request| request.records().len()).collect();
    assert_eq!(sizes, [512, 512, 176]);
}

#[test]
fn flush_reports_each_loss_once() {
    if let Some(expected) = child_argument() {
        let backend = OTelLogsBackend::from_env().unwrap();
        backend.write_batch(&vec![decision(); 3]).unwrap();
        let error = backend.flush().unwrap_err().to_string();
        let (count, cause) = expected.split_once(' ').unwrap();
        assert!(error.starts_with(count) && error.contains(cause), "{error}");
        assert!(!format!("{error} {backend:?}").contains("s3cret"));
        return backend.flush().unwrap();
    }
    let part = ExportLogsPartialSuccess { rejected_log_records: 2, error_message: "old".into() };
    let partial = ExportLogsServiceResponse { partial_success: Some(part) }.encode_to_vec();
    for (status, body, expected, requests) in [
        ("200 OK", partial.as_slice(), "2 rejected them: old", 1),
        ("200 OK", b"<html>Sign in</html>", "3 not OTLP", 1),
        ("200 OK", &vec![0; 5 << 20], "3 larger than", 4),
        ("401 Unauthorized", b"s3cret", "3 answered 401", 1),
        ("307 Temporary Redirect\r\nlocation: /elsewhere", b"", "3 answered 307", 1),
        ("503 Service Unavailable", b"", "3 answered 503", 4),
    ] {
        let server = Server::answering(&[(status, body)]);
        let variables = [("OTEL_EXPORTER_OTLP_HEADERS", "key=s3cret"), NO_DELAY_RUNS_OUT];
        run_child(&format!("{}?key=s3cret", server.url), expected, &variables);
        assert_eq!(server.received().len(), requests, "{expected}");
    }
}

#[test]
fn the_governance_sink_fails_only_a_batch_that_was_lost() {
    if child_argument().is_some() {
        let sink = OTLPGovernanceSink::from_env().unwrap();
        let events = [GovernanceEvent::new(GovernanceEventKind::PolicyCheck)];
        return assert_eq!([(); 2].map(|()| sink.emit(&events).is_ok()), [false, true]);
    }
    let server = Server::answering(&[("400 Bad", b""), ("503 Busy", b""), ("200 OK", b"")]);
    run_child(&server.url, "", &[]);
    assert_eq!(server.received().len(), 3);
}

#[test]
fn behind_a_silent_receiver_every_record_is_accounted_for() {
    if child_argument().is_some() {
        let backend = OTelLogsBackend::from_env().unwrap();
        let full = backend.write_batch(&vec![decision(); 50]).unwrap_err();
        let Some(&OTelError::QueueFull { records: refused, .. }) = full.downcast_ref() else {
            panic!("{full}");
        };
        let Err(OTelError::Undelivered { records, .. }) = backend.flush() else { panic!() };
        return assert_eq!(refused + records, 50);
    }
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let protocols =
        ["http/protobuf"].into_iter().chain(cfg!(feature = "otel-grpc").then_some("grpc"));
    for protocol in protocols {
        let variables = [
            ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol),
            ("OTEL_EXPORTER_OTLP_TIMEOUT", "200"),
            ("OTEL_BLRP_MAX_QUEUE_SIZE", "2"),
            ("OTEL_BLRP_MAX_EXPORT_BATCH_SIZE", "2"),
        ];
        run_child(&format!("http://{}", silent.local_addr().unwrap()), "", &variables);
    }
}
