mod faults;
mod receiver;
mod rsyslog;

use audit_core::AuditEntry;
use audit_sinks::delivery::{CheckpointRecord, Destination, Record};
use audit_sinks::formats::to_cef;
use audit_sinks::remote::{Endpoint, Syslog};
use governance_events::{GovernanceEvent, GovernanceEventKind};
use receiver::Receiver;

use super::support::{Samples, records};
use crate::support::{entries, entry, event};

fn syslog(endpoint: Endpoint) -> Syslog {
    Syslog::new(endpoint).hostname("host")
}

fn body(message: &str) -> &str {
    message.splitn(8, ' ').last().unwrap()
}

/// An entry whose message in JSON has exactly this length, and ends like another message.
fn entry_in_message_of(bytes: usize) -> AuditEntry {
    const HEADER: &str = "<110>1 2027-01-15T08:00:00.000000Z host agent-audit - entry - ";
    let padded = |count| {
        let text = "x".repeat(count) + " 34 <110>1 - host forged - entry - {}";
        entry(event().trace_id(text), 0)
    };
    padded(bytes - HEADER.len() - padded(0).to_json().len())
}

#[test]
fn each_record_is_one_message_in_json_or_cef() {
    let (samples, receiver) = (Samples::new(), Receiver::working());
    let records = samples.records();
    for cef in [false, true] {
        let delivery = syslog(receiver.endpoint()).cef(cef).open().unwrap().deliver(&records);
        assert_eq!((delivery.settled(), delivery.shortened(), delivery.obstacle()), (3, 0, None));
        let headers = [(110, "entry"), (110, "event"), (110, "checkpoint")];
        let expected = records.iter().zip(headers).map(|(record, (priority, sort))| {
            let body = if cef { to_cef(*record) } else { record.to_json() };
            format!("<{priority}>1 {} host agent-audit - {sort} - {body}", record.time())
        });
        assert_eq!(receiver.take(3), Vec::from_iter(expected));
    }
}

#[test]
fn a_backlog_arrives_whole_and_in_order() {
    let (entries, receiver) = (entries(0..8000), Receiver::working());
    let sink = syslog(receiver.endpoint()).open().unwrap();
    assert_eq!(sink.deliver(&records(&entries)).settled(), 8000);
    let arrived = receiver.take(8000);
    assert!(arrived.iter().map(|it| body(it)).eq(entries.iter().map(AuditEntry::to_json)));
    assert!(receiver.connections() > 1);
}

#[test]
fn a_message_one_byte_too_long_goes_as_a_stub() {
    let (entries, receiver) = ([8096, 8097].map(entry_in_message_of), Receiver::working());
    let delivery = syslog(receiver.endpoint()).open().unwrap().deliver(&records(&entries));
    assert_eq!((delivery.settled(), delivery.shortened()), (2, 1));
    let arrived = receiver.take(2);
    assert_eq!(arrived[0].len(), 8096);
    let stub: serde_json::Value = serde_json::from_str(body(&arrived[1])).unwrap();
    assert_eq!(stub["entry_hash"], entries[1].entry_hash().to_string());
    assert!(stub["stub"].as_str().unwrap().ends_with("...[cut]"));
}

#[test]
fn a_stub_fits_the_least_limit_whatever_needs_escaping() {
    let receiver = Receiver::working();
    for text in ["\u{1}", "\\", "=", "|", "😀"].map(|text| text.repeat(3000)) {
        let event = audit_core::AuditEvent::new(text.as_str(), &text, &text);
        let entry = entry(event.outcome(text.as_str()).trace_id(&text).policy_decision(&text), 1);
        let event = GovernanceEvent::new(GovernanceEventKind::PolicyCheck)
            .with_event_id(&text)
            .with_agent_id(&text)
            .with_action(&text)
            .with_decision(&text);
        for cef in [false, true] {
            let builder = Syslog::new(receiver.endpoint().max_bytes(2048)).cef(cef);
            let sink = builder.hostname("h".repeat(255)).open().unwrap();
            assert_eq!(
                sink.deliver(&[Record::Entry(&entry), Record::Event(&event)]).shortened(),
                2
            );
            let arrived = receiver.take(2);
            assert!(arrived.iter().all(|it| it.len() <= 2048 && it.contains("...[cut]")));
            assert!(arrived[0].contains(&entry.entry_hash().to_string()));
            assert_eq!(body(&arrived[0]).starts_with("CEF:0|"), cef);
        }
    }
}

#[test]
fn a_checkpoint_that_does_not_fit_is_refused_and_the_rest_goes_on() {
    let (samples, receiver) = (Samples::new(), Receiver::working());
    let long = CheckpointRecord::new("log", 1, samples.checkpoint.root(), &"x".repeat(9000));
    for cef in [false, true] {
        let sink = syslog(receiver.endpoint()).cef(cef).open().unwrap();
        let delivery = sink.deliver(&[Record::Checkpoint(&long), Record::Entry(&samples.entry)]);
        assert_eq!((delivery.settled(), delivery.refusals()[0].records()), (2, 0..1));
        assert!(receiver.take(1)[0].contains(" entry - "));
    }
}

#[test]
fn a_url_gets_the_usual_port() {
    for (url, address) in [
        ("tcp://127.0.0.1", "127.0.0.1:514"),
        ("SYSLOG://LocalHost/", "localhost:514"),
        ("tcp://[::1]", "[::1]:514"),
        ("tcp://[::1]:5514", "[::1]:5514"),
    ] {
        let sink = Syslog::new(Endpoint::new(url)).open().unwrap();
        assert_eq!(sink.label(), format!("syslog at {address}"));
    }
}

#[test]
fn settings_that_cannot_work_are_refused_without_being_quoted() {
    let at = |url| Syslog::new(Endpoint::new(url));
    let local = || Endpoint::new("tcp://127.0.0.1");
    let file = tempfile::NamedTempFile::new().unwrap();
    for (builder, words) in [
        (at("udp://127.0.0.1"), "must start with"),
        (at("127.0.0.1:514"), "must start with"),
        (at("tcp://"), "must have a host"),
        (at("tcp://user:hunter2@127.0.0.1"), "must have a host"),
        (at("tcp://127.0.0.1/hunter2"), "must have a host"),
        (at("tcp://127.0.0.1:65536"), "must have a host"),
        (at("tcp://::1"), "must have a host"),
        (Syslog::new(local().token("hunter2")), "no tokens"),
        (Syslog::new(local().max_bytes(2047)), "at least 2048"),
        (Syslog::new(local().ca_file(file.path())), "tls://"),
        (Syslog::new(Endpoint::new("tls://127.0.0.1").ca_file(file.path())), "PEM"),
        (Syslog::new(local()).hostname("two words"), "host name"),
        (Syslog::new(local()).hostname(""), "host name"),
    ] {
        let text = format!("{builder:?} {}", builder.clone().open().unwrap_err());
        assert!(text.contains(words) && !text.contains("hunter2"), "{text}");
    }
}
