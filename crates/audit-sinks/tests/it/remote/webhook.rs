use std::fs;

use audit_core::{AuditEntry, AuditEvent};
use audit_sinks::delivery::{Delivery, Destination, ObstacleKind, Record};
use audit_sinks::remote::{Endpoint, Webhook};
use serde_json::{Value, json};

use super::support::{AWKWARD, Reply, Request, Samples, Server, python, records};
use crate::support::{entries, entry, event};

const FIRST: &str = "whsec_MDEyMzQ1Njc4OTAxMjM0NTY3ODkwMTIzNDU2Nzg5MDE=";
const SECOND: &str = "YWJjZGVmZ2hpamtsbW5vcHFyc3R1dnd4eXo";

fn accepting() -> Server {
    Server::answering([Reply::new(202, "")])
}

fn webhook(server: &Server) -> Webhook {
    Webhook::new(Endpoint::new(&server.url))
}

fn envelopes(request: &Request) -> Vec<Value> {
    assert_eq!(request.header("content-type"), Some("application/cloudevents-batch+json"));
    serde_json::from_slice(&request.body).unwrap()
}

fn recovered(envelope: &Value) -> AuditEntry {
    let entry = AuditEntry::from_json(envelope["data"]["audit_entry"].as_str().unwrap()).unwrap();
    assert!(entry.verify_hash());
    entry
}

#[test]
fn every_record_can_be_recovered() {
    let (server, samples) = (accepting(), Samples::new());
    assert_eq!(webhook(&server).open().unwrap().deliver(&samples.records()), Delivery::taken(3));
    let request = &server.requests()[0];
    assert_eq!((request.path.as_str(), request.header("webhook-signature")), ("/", None));
    let mut sent = envelopes(request);
    assert_eq!(recovered(&sent[0]), samples.entry);
    assert_eq!(sent[2]["data"]["checkpoint"], samples.checkpoint.text());
    sent[0]["data"].as_object_mut().unwrap().remove("audit_entry");
    assert_eq!(sent, samples.records().map(|record| json!(record.to_cloudevent())));
}

#[test]
fn a_callers_data_cannot_pose_as_the_entry() {
    let server = accepting();
    let posing = entry(event().with("audit_entry", "forged").with("large", u64::MAX), 0);
    assert_eq!(webhook(&server).open().unwrap().deliver(&[Record::Entry(&posing)]).settled(), 1);
    let request = &server.requests()[0];
    assert_eq!(request.text().matches(r#""audit_entry":"#).count(), 1);
    let envelope = &envelopes(request)[0];
    assert_eq!(recovered(envelope), posing);
    assert_eq!(envelope["data"]["data_audit_entry"], "forged");
    assert_eq!(envelope["data"]["large"], u64::MAX);
}

#[test]
fn a_retry_keeps_its_id_and_other_records_get_another() {
    let server = Server::answering([Reply::new(503, ""), Reply::new(200, "")]);
    let sink = webhook(&server).signing_secret(FIRST).open().unwrap();
    let settled = [0..2, 0..2, 0..3].map(|range| sink.deliver(&records(&entries(range))).settled());
    assert_eq!(settled, [0, 2, 3]);
    let requests = server.requests();
    let [first, retry, other] = [0, 1, 2].map(|at| requests[at].header("webhook-id").unwrap());
    assert_eq!(first, retry);
    assert_ne!(first, other);
}

#[test]
fn a_bad_secret_is_refused_without_being_shown() {
    let server = accepting();
    for secret in ["c2hvcnQ=", "a pass phrase that is long but not base64!", "whsec_====", "\n"] {
        let builder = webhook(&server).signing_secret(secret);
        let shown = format!("{builder:?} {}", builder.clone().open().unwrap_err());
        assert!(shown.contains("at least 24 bytes") && !shown.contains(secret), "{shown}");
    }
}

#[test]
fn nothing_goes_unsigned_once_the_secret_is_gone() {
    let (server, file) = (accepting(), tempfile::NamedTempFile::new().unwrap());
    fs::write(&file, FIRST).unwrap();
    let sink = webhook(&server).signing_secret_file(file.path()).open().unwrap();
    drop(file);
    let delivery = sink.deliver(&records(&entries(0..1)));
    assert_eq!(delivery.obstacle().unwrap().kind(), ObstacleKind::Credentials);
    assert!(server.requests().is_empty());
}

#[test]
#[ignore = "needs cloudevents and standardwebhooks, in AGENT_AUDIT_PYTHON"]
fn python_verifies_the_signatures_and_reads_the_events() {
    let (server, samples, folder) = (accepting(), Samples::new(), tempfile::tempdir().unwrap());
    let [secret, input] = ["secret", "requests.json"].map(|name| folder.path().join(name));
    let large =
        AuditEvent::new("tool_invocation", "ü ".repeat(120), "x").with("pad", AWKWARD.repeat(400));
    let large = entry(large, 8);
    let all = [&samples.records()[..], &[Record::Entry(&large)]].concat();
    fs::write(&secret, FIRST).unwrap();
    let endpoint = Endpoint::new(&server.url).max_bytes(16_000);
    let sink = Webhook::new(endpoint).signing_secret_file(&secret).open().unwrap();
    for secrets in [format!("{FIRST}\n"), format!("{SECOND} {FIRST}"), SECOND.to_owned()] {
        fs::write(&secret, secrets).unwrap();
        assert_eq!(sink.deliver(&all), Delivery::taken(4).with_shortened(1));
    }

    let requests = server.requests().into_iter().map(|it| json!([it.headers, it.text()]));
    fs::write(&input, Value::from_iter(requests).to_string()).unwrap();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/remote/webhook_peer.py");
    let output = python().arg(script).arg(&input).args([FIRST, SECOND]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let read: Vec<Value> = serde_json::from_slice(&output.stdout).unwrap();
    let verified = Value::from_iter(read.iter().map(|request| request["verified"].clone()));
    assert_eq!(verified, json!([[true, false], [true, true], [false, true]]));
    let events = &read[0]["events"];
    assert_eq!(recovered(&events[0]), samples.entry);
    assert_eq!(events[1]["data"]["reason"], AWKWARD);
    assert_eq!(events[2]["data"]["checkpoint"], samples.checkpoint.text());
    assert_eq!(events[3]["agentmeshentryhash"], large.entry_hash().to_string());
    assert_eq!(events[3]["auditsequence"], "8");
}
