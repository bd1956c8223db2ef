use std::io::{Seek, Write};

use audit_core::{
    AuditEntry, AuditEvent, Draft, EntryId, Environment, Field, Hash, Link, Timestamp,
};
use audit_sinks::delivery::Record;
use audit_sinks::formats::{to_cef, to_ocsf};
use governance_events::{GovernanceEvent, GovernanceEventKind, Severity};
use serde_json::{Value, json};

use super::support::{AWKWARD, Samples, python, records};
use super::tenzir::isolated;
use crate::support::{entry, event, full_event};

const VERSION: &str = env!("CARGO_PKG_VERSION");

fn denial(sequence: u64) -> AuditEntry {
    let event = event().outcome("denied").resource("crm").matched_rule("r1").trace_id("t1");
    let time = Timestamp::from_unix_micros(1_800_000_000_123_999);
    let link = Link::new(sequence, Some(Hash::of(b"")), EntryId::from_bits(1), time);
    Draft::new(event, &Environment::default()).unwrap().seal(link).unwrap()
}

fn with_every_field(text: &str) -> AuditEntry {
    let fields = Field::ALL.iter().filter(|field| !field.is_time());
    entry(fields.fold(event(), |event, field| event.field(*field, text)), 1)
}

fn ocsf(record: Record<'_>) -> Value {
    serde_json::from_str(&to_ocsf(record)).unwrap()
}

/// Records of every class, with every field, with none, and with awkward text.
fn with_assortment(body: impl FnOnce(&[Record<'_>])) {
    let samples = Samples::new();
    let entries = [
        denial(1 << 40),
        with_every_field(AWKWARD),
        entry(full_event().field(Field::EventType, "rogue_detection"), 1),
        entry(event().policy_version("7").policy_decision("allow"), 1),
        entry(AuditEvent::new("policy_violation", "a", "b"), 1),
    ];
    let events =
        Vec::from_iter(GovernanceEventKind::ALL.iter().map(|it| GovernanceEvent::new(*it)));
    let mut all = [records(&entries), samples.records().into()].concat();
    all.extend(events.iter().map(Record::Event));
    body(&all);
}

#[test]
fn cef_has_the_hashes_first_and_the_entry_last() {
    let entry = denial(5);
    let (hash, previous, json) = (entry.entry_hash(), Hash::of(b""), entry.to_json());
    let expected = format!(
        "CEF:0|agent-audit|agent-audit|{VERSION}|tool_invocation|search|5|rt=1800000000123 \
         cat=entry cs1Label=entry_hash cs1={hash} cn1Label=sequence cn1=5 cs2Label=previous_hash \
         cs2={previous} externalId=audit_0000000000000001 suser=did:web:example.com:crm act=search \
         outcome=denied cs3Label=trace_id cs3=t1 cs5Label=matched_rule cs5=r1 request=crm \
         rawEvent={json}"
    );
    assert_eq!(to_cef(Record::Entry(&entry)), expected);
}

#[test]
fn cef_escapes_the_header_and_the_values_each_in_their_own_way() {
    let line = to_cef(Record::Entry(&with_every_field("\"|\\ a=b\r\n\u{1b}\u{85}é")));
    assert!(line.contains(r#"|"\|\\u005c a=b\\u000d\\u000a\\u001b\\u0085é|1|rt="#), "{line}");
    assert!(line.contains(r" act=\\u0022\\u007c\\ a\=b\r\n\\u001b\\u0085é outcome="), "{line}");
    assert!(!line.contains(char::is_control));
}

#[test]
fn cef_cuts_a_value_to_its_key_and_marks_it() {
    let entry = with_every_field(&"é".repeat(5000));
    let line = to_cef(Record::Entry(&entry));
    for (key, most) in [(" act=", 63), (" suser=", 1023), (" cs3=", 4000), (" rawEvent=", 4000)] {
        let value = line.split_once(key).unwrap().1.split(' ').next().unwrap();
        assert!((most - 1..=most).contains(&value.len()) && value.ends_with("...[cut]"), "{key}");
    }
    assert!(line.contains(&format!(" cs1={} ", entry.entry_hash())));
}

#[test]
fn ocsf_tells_calls_alerts_and_checkpoints_apart() {
    let pick = |record: Record<'_>, pointers: &[&str]| {
        let event = ocsf(record);
        Value::from_iter(pointers.iter().map(|at| event.pointer(at).cloned()))
    };
    let entry = denial(5);
    let ids = ["/type_uid", "/severity_id", "/status_id", "/action_id", "/metadata/sequence"];
    assert_eq!(pick(Record::Entry(&entry), &ids), json!([600399, 3, 2, 2, 5]));
    assert_eq!(pick(Record::Entry(&denial(1 << 31)), &ids), json!([600399, 3, 2, 2, null]));
    assert_eq!(
        pick(
            Record::Entry(&entry),
            &["/time", "/api/operation", "/policy/name", "/unmapped/entry_hash"]
        ),
        json!([1_800_000_000_123_u64, "search", "r1", entry.entry_hash()])
    );
    let alert = GovernanceEvent::new(GovernanceEventKind::PromptInjectionDetected)
        .with_severity(Severity::Critical)
        .with_decision("ALLOW");
    assert_eq!(pick(Record::Event(&alert), &ids), json!([200401, 5, null, 1, null]));
    let checkpoint = Samples::new().checkpoint;
    let found = pick(Record::Checkpoint(&checkpoint), &["/type_uid", "/unmapped/checkpoint"]);
    assert_eq!(found, json!([99, checkpoint.text()]));
}

#[test]
fn ocsf_is_one_line_that_holds_the_whole_record() {
    with_assortment(|records| {
        for record in records {
            assert!(!to_ocsf(*record).contains(|c: char| c.is_control() || c == '\u{2028}'));
            assert_eq!(ocsf(*record)["raw_data"], record.to_json());
        }
    });
}

#[test]
#[ignore = "needs ocsf-json-schema"]
fn ocsf_follows_its_schema() {
    with_assortment(|records| {
        let mut input = tempfile::tempfile().unwrap();
        records.iter().for_each(|record| writeln!(input, "{}", to_ocsf(*record)).unwrap());
        let mut broken = ocsf(records[0]);
        broken["actor"] = json!({"app_uid": "a", "invented": 1});
        writeln!(input, "{broken}").and_then(|()| input.rewind()).unwrap();
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/remote/ocsf_peer.py");
        let output = python().arg(script).stdin(input).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let verdicts = String::from_utf8(output.stdout).unwrap();
        let rest = verdicts.strip_prefix(&"[]\n".repeat(records.len()));
        assert!(rest.is_some_and(|rest| rest.contains("invented")), "{verdicts}");
    });
}

#[test]
#[ignore = "needs Tenzir"]
fn tenzir_reads_cef_and_no_text_becomes_another_field() {
    let texts = [
        ("a cs1=forged b", "a cs1=forged b"),
        (r"a\ cs1=forged\", r"a\ cs1=forged\"),
        (r"a\= |b\|c", r"a\= \u007cb\\u007cc"),
        ("a\nCEF:0|a|x=y", "a\nCEF:0\\u007ca\\u007cx=y"),
        ("\"open", r"\u0022open"),
        ("'open", "'open"),
        ("a \"b 'c", r"a \u0022b 'c"),
        ("é\u{2028}\t😀", r"é\u2028\u0009😀"),
    ];
    isolated(|namespace| {
        let (samples, entries) = (Samples::new(), texts.map(|(text, _)| with_every_field(text)));
        let all = [records(&entries), samples.records().into()].concat();
        let input = String::from_iter(all.iter().map(|record| to_cef(*record) + "\n"));
        let read = namespace.read("from_stdin { read_cef }", input.as_bytes());
        assert_eq!(read.len(), all.len());
        for ((event, entry), (_, shown)) in read.iter().zip(&entries).zip(texts) {
            assert_eq!(event["extension"]["cs1"], entry.entry_hash().to_string(), "{event}");
            assert_eq!(event["severity"], "1", "{event}");
            for key in ["suser", "act", "outcome", "cs3", "cs4", "cs5", "cs6", "duser", "request"] {
                assert_eq!(event["extension"][key], shown, "{event}");
            }
        }
        let parse = |text: &str| serde_json::from_str::<Value>(text).unwrap();
        for (event, record) in read.iter().zip(all) {
            let raw = event["extension"]["rawEvent"].as_str().unwrap();
            assert_eq!(parse(raw), parse(&record.to_json()));
            if let Record::Entry(entry) = record {
                assert_eq!(AuditEntry::from_json(raw).unwrap().compute_hash(), entry.entry_hash());
            }
        }
    });
}
