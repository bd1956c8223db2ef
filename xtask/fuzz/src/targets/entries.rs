//! Events on their way in, and entries as they are stored.

use std::io::{self, Read};
use std::sync::LazyLock;

use agent_audit::events::{GovernanceEvent, GovernanceEventSigner};
use agent_audit::input::EventReader;
use agent_audit::json::Json;
use agent_audit::sinks::delivery::Record;
use agent_audit::sinks::formats::{to_cef, to_ocsf};
use agent_audit::{AuditEntry, AuditEvent, Field, Hash};
use audit_core::StoredLine;
use serde_json::Value;

use super::text::assert_printable;
use crate::sample::{SMALL, seal, utf16};
use crate::{Seeds, seeds};

pub const EVENT: &str = r#"{"event_type":"x","agent_did":"did:a","action":"run","data":{"n":[1]}}"#;
const UNTIDY: &str = r#"{
  "eventType": "policy_violation", "agent-did": "did:\u00e9", "action": "a|b=\\", "host": NaN,
  "entry_id": "audit_0123456789abcdef", "issued_at": "2026-12-21 09:00", "outcome": "denied",
  "sequence": 1e20, "resource": null, "data": {"half": "\ud800", "agent_audit": {}}
}"#;

pub fn event_seeds() -> Seeds {
    seeds([EVENT, UNTIDY])
}

pub fn event(input: &[u8]) -> bool {
    let sealed = AuditEvent::from_json(&String::from_utf8_lossy(input)).and_then(|e| seal(e, None));
    let Ok(entry) = sealed.inspect_err(|error| assert_printable(&error.to_string())) else {
        return false;
    };
    assert!(entry.data().get("agent_audit").is_none());
    assert_storable(&entry);
    assert_exportable(Record::Entry(&entry));
    true
}

/// What is written must verify when it is read.
pub fn assert_storable(entry: &AuditEntry) {
    let mut line = Vec::new();
    StoredLine::write(entry, entry.entry_hash(), &mut line);
    let read = StoredLine::parse(line.strip_suffix(b"\n").unwrap()).unwrap();
    assert!(read.entry == *entry && !read.reserialised);
    assert_eq!(Json::parse_stored(entry.body().text()).unwrap().view(), entry.body());
    assert_eq!(AuditEntry::from_json(&entry.to_json()).unwrap(), *entry);
    for &field in Field::ALL {
        let stored = entry.body().get(field.name()).map(|value| value.as_str().unwrap());
        assert_eq!([entry.get(field), read.entry.get(field)], [stored.as_deref(); 2]);
    }
}

fn assert_exportable(record: Record<'_>) {
    assert!(!to_cef(record).contains(['\n', '\r']));
    for text in [to_ocsf(record), record.to_cloudevent().to_json()] {
        let error = Json::parse_stored(&text).err();
        assert!(error.is_none_or(|error| error.to_string().contains("deeper")), "{text}");
    }
}

pub fn input_seeds() -> Seeds {
    let array = format!("[\n  {EVENT},\n  {{\"action\": }},\n  {UNTIDY}\n]\n");
    let lines = format!("\u{feff}{EVENT}\r\n{{\"event_type\": \"cu\n{EVENT}{EVENT}\n{UNTIDY}");
    vec![utf16(&array, u16::to_le_bytes), array.into(), lines.into(), EVENT.into()]
}

pub fn input(input: &[u8]) -> bool {
    let whole = read_all(input);
    // Whole lines take a short way, which a slow pipe does not.
    assert_eq!(read_all(Trickle(input)), whole);
    assert!(whole.iter().filter(|(_, event)| event.is_some()).is_sorted_by_key(|(line, _)| line));
    // Other bytes may be taken for an archive, or for UTF-16 without its mark.
    let is_plain = |text: &&str| text.starts_with(['{', '[', '\u{feff}']) && !text.contains('\0');
    if let Some(text) = str::from_utf8(input).ok().filter(is_plain) {
        assert_eq!(read_all(&utf16(text, u16::to_be_bytes)[..]), whole);
        if let Ok(event) = AuditEvent::from_json(text) {
            let events = Vec::from_iter(whole.iter().map(|(_, event)| event));
            assert_eq!(events, [&Some(format!("{:?}", seal(event, None)))]);
        }
    }
    whole.iter().any(|(_, event)| event.is_some())
}

fn read_all(source: impl Read) -> Vec<(u64, Option<String>)> {
    let (mut reader, mut all) = (EventReader::new(source), Vec::new());
    while let Some(batch) = reader.next_batch().unwrap() {
        for read in batch {
            let (line, event) = (read.line(), read.into_result());
            let event = event.inspect_err(|error| assert_printable(&error.to_string())).ok();
            all.push((line, event.map(|event| format!("{:?}", seal(event, None)))));
        }
    }
    all
}

/// Gives a few bytes at a time.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = buffer.len().min(1 + self.0.len() % 7);
        self.0.read(&mut buffer[..most])
    }
}

pub fn line_seeds() -> Seeds {
    let untidy = seal(AuditEvent::from_json(UNTIDY).unwrap(), None).unwrap();
    let bodies = SMALL.entries().iter().chain([&untidy]).map(|it| it.body().text().as_bytes());
    seeds(bodies.chain(SMALL.lines.split(|byte| *byte == b'\n')))
}

/// The input is tried as a line, and as a body with its right hash, which anyone can compute.
pub fn line(input: &[u8]) -> bool {
    let hash = Hash::of_leaf(input);
    let suffix = format!(r#","entry_hash":"{hash}","signature":"{hash}"}}"#);
    let hashed = [input.strip_suffix(b"}").unwrap_or(input), suffix.as_bytes()].concat();
    let entries = [input, &hashed].map(|line| {
        let fast = StoredLine::parse(line).inspect_err(|it| assert_printable(&it.to_string())).ok();
        // A space at the end hides the suffix from the fast path.
        let slow = StoredLine::parse(&[line, b" "].concat()).ok();
        let [fast, slow] = [fast, slow].map(|read| read.map(|it| (it.entry, it.signature)));
        assert_eq!(fast, slow);
        fast
    });
    for (entry, _) in entries.iter().flatten() {
        assert!(entry.verify_hash());
        assert_storable(entry);
        assert_exportable(Record::Entry(entry));
    }
    entries.iter().any(Option::is_some)
}

const GOVERNANCE: &str = r#"{"schema_version": "1", "event_id": "e1", "kind": "policy_check",
  "occurred_at": "2026-12-21T09:00:00Z", "severity": "info", "agent_id": "é", "latency_ms": 1.5,
  "attributes": {"a": [1, "two"]}}"#;

static SIGNED: LazyLock<(GovernanceEventSigner, String)> = LazyLock::new(|| {
    let signer = GovernanceEventSigner::new(&[7; 32]).unwrap();
    let envelope = signer.sign(GovernanceEvent::from_json(GOVERNANCE).unwrap().to_cloudevent(None));
    (signer, envelope.to_json())
});

pub fn governance_seeds() -> Seeds {
    seeds([GOVERNANCE, &SIGNED.1])
}

pub fn governance(input: &[u8]) -> bool {
    let (text, (signer, genuine)) = (&*String::from_utf8_lossy(input), &*SIGNED);
    if signer.verify_json(text) {
        let value = |text: &str| serde_json::from_str::<Value>(text).unwrap();
        assert_eq!(value(text.trim_start_matches('\u{feff}')), value(genuine));
    }
    let Ok(event) = GovernanceEvent::from_json(text) else { return false };
    assert!(signer.verify(&signer.sign(event.to_cloudevent(None))));
    assert_eq!(GovernanceEvent::from_json(&event.to_json()).unwrap().kind(), event.kind());
    assert_exportable(Record::Event(&event));
    true
}
