use audit_core::{Adjustment, AuditEvent, Draft, Environment, EventError, EventType, Field};
use audit_core::{MAX_BODY_BYTES, Outcome, StoredLine};
use serde_json::json;

use crate::support::*;

/// Reads an event that has the required members and `more`.
fn read(more: &str) -> Result<AuditEvent, EventError> {
    AuditEvent::from_json(&format!(r#"{{"event_type":"t","agent_did":"d","action":"a",{more}}}"#))
}

fn environment(variables: &[(&str, &str)]) -> Environment {
    let find = |name: &str| variables.iter().find(|(other, _)| *other == name);
    Environment::from_variables(|name| find(name).map(|(_, value)| value.to_string()))
}

#[test]
fn names_match_whatever_their_case_and_null_means_absent() {
    let more = r#""ApproverDID":"p","trace-id":"r","outcome":null,"data":null,"resource":null,
        "entryId":"audit_00000000000000ff","Issued_At":"2026-01-02 03:04:05+01:00""#;
    let entry = seal(read(more).unwrap());
    assert_eq!((entry.approver_did(), entry.trace_id()), (Some("p"), Some("r")));
    assert_eq!((entry.outcome(), entry.resource()), (Outcome::Success, None));
    assert_eq!((entry.entry_id().to_bits(), entry.data().text()), (0xff, "{}"));
    assert_eq!(entry.get(Field::IssuedAt), Some("2026-01-02T02:04:05.000000Z"));
}

#[test]
fn other_members_are_kept_under_data_with_one_notice() {
    let event = read(r#""timestamp":"then","data":{"m":1},"entry_hash":"h","n":[NaN]"#).unwrap();
    let kept = Adjustment::KeptUnderData(vec!["timestamp".into(), "entry_hash".into(), "n".into()]);
    assert_eq!(event.adjustments(), [Adjustment::NonFiniteNumber, kept]);
    let entry = seal(event);
    assert_eq!(entry.data().text(), r#"{"entry_hash":"h","m":1,"n":["NaN"],"timestamp":"then"}"#);
    assert_eq!(entry.timestamp().to_string(), TIME);
}

#[test]
fn null_means_absent_for_any_member_but_is_a_value_further_in() {
    let event = read(r#""host": null,"timestamp":null,"x":null,"data":{"x":null}"#).unwrap();
    assert_eq!((event.get_data().text(), event.adjustments()), (r#"{"x":null}"#, &[][..]));
    assert_eq!(read(r#""y":{"z":null}"#).unwrap().get_data().text(), r#"{"y":{"z":null}}"#);
}

#[test]
fn very_many_members_are_all_kept_and_counted_but_not_all_named() {
    let members: Vec<_> = (0..5000).rev().map(|n| format!(r#""m{n}":{n}"#)).collect();
    let event = read(&format!(r#""data":{{"m25x":0}},{}"#, members.join(","))).unwrap();
    assert_eq!(event.get_data().members().count(), 5001);
    let [kept @ Adjustment::ManyKeptUnderData { first, count: 5000, .. }] = event.adjustments()
    else {
        panic!("{:?}", event.adjustments());
    };
    assert_eq!(first.len(), 12);
    assert!(kept.to_string().ends_with("m4989, m4988 and 4988 more"), "{kept}");
    assert!(StoredLine::parse(line_of(&seal(event)).as_bytes()).is_ok_and(|l| !l.reserialised));
}

#[test]
fn half_a_surrogate_pair_in_a_field_gets_its_notice() {
    let event = read(r#""resource":"a\ud800""#).unwrap();
    assert_eq!(event.get(Field::Resource), Some("a\u{fffd}"));
    assert_eq!(event.adjustments(), [Adjustment::LoneSurrogate]);
}

#[test]
fn a_bad_event_is_refused_with_its_cause() {
    for (more, message) in [
        (r#""resource":1"#, "resource: it must be a string"),
        (r#""data":[]"#, "data: it must be a JSON object"),
        (r#""Action":"b""#, "action: it is given twice"),
        (r#""entry_id":"audit_00000000000000FF""#, "is not an entry id"),
        (r#""issued_at":"01/02/2026""#, "issued_at: \"01/02/2026\" is not a time"),
        (r#""x":1,"data":{"x":1}"#, "the member \"x\" clashes"),
        (r#""x":1,"x":2"#, "the member name \"x\" is repeated"),
        (r#""resource":1,"#, "not valid JSON"),
    ] {
        let error = read(more).unwrap_err().to_string();
        assert!(error.contains(message), "{more}: {error}");
    }
    assert_eq!(AuditEvent::from_json("[]").unwrap_err(), EventError::NotAnObject);
    let no_agent = AuditEvent::from_json(r#"{"event_type":"t","agent_did":null,"action":"a"}"#);
    assert_eq!(no_agent.unwrap_err().field(), Some("agent_did"));
}

#[test]
fn a_bad_value_given_to_the_builder_refuses_the_event() {
    let bad_key = std::collections::BTreeMap::from([((), 1)]);
    for (event, field) in [
        (AuditEvent::new("t", "d", ""), "action"),
        (event().data([1]).with("fine", 1), "data"),
        (event().with("map", &bad_key), "data"),
        (event().arguments(&bad_key), "arguments"),
        (event().field(Field::CompletedAt, "soon"), "completed_at"),
    ] {
        assert_eq!(try_seal(event).unwrap_err().field(), Some(field));
    }
}

#[test]
fn a_reserved_type_is_refused() {
    let of_type = |name| try_seal(AuditEvent::new(name, "d", "a"));
    assert_eq!(of_type("agent-audit.recovery").unwrap_err(), EventError::ReservedType);
    assert_eq!(of_type("agent-auditor").unwrap().event_type(), EventType::from("agent-auditor"));
}

#[test]
fn the_reserved_key_is_kept_under_another_with_a_notice() {
    let taken = r#""data":{"agent_audit":1,"caller_agent_audit":2}"#;
    for (event, key) in [
        (event().with("agent_audit", 1), "caller_agent_audit"),
        (read(r#""data":{"agent\u005faudit":1}"#).unwrap(), "caller_agent_audit"),
        (read(r#""agent_audit":1"#).unwrap(), "caller_agent_audit"),
        (read(taken).unwrap(), "caller_caller_agent_audit"),
    ] {
        let members = event.get_data().members().count();
        let draft = Draft::new(event, &Environment::default()).unwrap();
        let data = draft.event().get_data();
        assert_eq!((data.get("agent_audit"), data.get(key).unwrap().text()), (None, "1"));
        assert_eq!(data.members().count(), members);
        assert!(draft.event().adjustments().contains(&Adjustment::ReservedKeyRenamed(key.into())));
    }
}

#[test]
fn every_way_in_nests_100_deep_counting_the_entry() {
    let ways: [fn(&str) -> Result<_, _>; 4] = [
        |value| read(&format!(r#""data":{{"x":{value}}}"#)),
        |value| read(&format!(r#""x":{value}"#)),
        |value| Ok(event().with("x", value_of(value))),
        |value| Ok(event().data(json!({"x": value_of(value)}))),
    ];
    for way in ways {
        let entry = seal(way(&nested(98)).unwrap());
        assert_eq!(StoredLine::parse(line_of(&entry).as_bytes()).unwrap().entry, entry);
        assert_eq!(entry.to_cloudevent().data().get("x").unwrap().text(), nested(98));
        let error = way(&nested(99)).and_then(try_seal).unwrap_err();
        assert!(error.to_string().contains("limit of 100 levels"), "{error}");
    }
}

#[test]
fn a_body_may_fill_the_size_limit_and_no_more() {
    let room = MAX_BODY_BYTES - seal(event().resource("")).body().text().len();
    let largest = seal(event().resource("x".repeat(room)));
    assert!(StoredLine::parse(line_of(&largest).as_bytes()).is_ok_and(|line| !line.reserialised));
    assert_eq!(try_seal(event().resource("x".repeat(room + 1))).err(), Some(EventError::TooLarge));
}

#[test]
fn the_environment_fills_in_only_what_the_caller_left_out() {
    let all = environment(&[
        ("OPENSHELL_SANDBOX_ID", "first"),
        ("SANDBOX_ID", "second"),
        ("AGT_ENVIRONMENT", "staging"),
        ("OPENSHELL_COMPUTE_DRIVER", "vm"),
    ]);
    let entry = Draft::new(event().environment("own"), &all).unwrap().seal(link()).unwrap();
    let fields = [entry.sandbox_id(), entry.environment(), entry.compute_driver()];
    assert_eq!(fields, [Some("first"), Some("own"), Some("vm")]);
    assert_eq!(all.get(Field::Environment), Some("staging"));

    let empty_first = environment(&[("OPENSHELL_SANDBOX_ID", ""), ("SANDBOX_ID", "second")]);
    assert_eq!(empty_first.get(Field::SandboxId), Some("second"));
}

#[test]
fn a_retry_is_equal_in_what_the_caller_supplied() {
    let on = |host, event| Draft::new(event, &environment(&[("SANDBOX_ID", host)])).unwrap();
    let first = on("one", event().with("n", 1)).with_provenance("token").unwrap();
    let first = first.seal(link()).unwrap();
    assert!(on("two", event().with("n", 1.0)).is_retry_of(&first));
    assert!(!on("one", event().with("n", 2)).is_retry_of(&first));
    assert!(!on("one", event()).is_retry_of(&first));
    for &field in Field::ALL {
        assert!(!on("one", event().with("n", 1).field(field, TIME)).is_retry_of(&first), "{field}");
    }
}
