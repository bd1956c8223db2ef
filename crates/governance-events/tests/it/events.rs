use governance_events::{
    GovernanceEvent, GovernanceEventSigner, GovernanceEventSink, SignerError, StdoutGovernanceSink,
};
use serde_json::{Value, json};

use crate::support::{Printed, full_event, numbered};

#[test]
fn a_new_event_has_the_defaults_and_a_uuid_v4() {
    let event = numbered(1);
    let id = event.event_id();
    assert!(id.len() == 32 && id.as_bytes()[12] == b'4' && id != numbered(1).event_id());
    let expected = json!({
        "schema_version": "1", "event_id": id, "occurred_at": event.occurred_at(),
        "kind": "policy_check", "severity": "info", "agent_id": "", "action": "1", "decision": "",
        "reason": "", "latency_ms": 0, "attributes": {},
    });
    assert_eq!(serde_json::from_str::<Value>(&event.to_json()).unwrap(), expected);
}

#[test]
fn json_is_read_back_and_unknown_members_are_ignored() {
    for event in [full_event(), full_event().with_latency_ms(f64::INFINITY)] {
        let text = event.to_json().replacen('{', r#"{"later":[1],"#, 1);
        assert_eq!(GovernanceEvent::from_json(&text).unwrap(), event);
    }
}

#[test]
fn another_schema_version_or_a_bad_field_is_refused_by_name() {
    for (name, value) in [
        ("schema_version", json!("2")),
        ("schema_version", json!(2)),
        ("kind", json!("other")),
        ("severity", json!("dire")),
        ("occurred_at", json!("noon")),
        ("latency_ms", json!([])),
        ("attributes", json!(1)),
        ("action", json!(1)),
    ] {
        let error = GovernanceEvent::from_json(&json!({name: value}).to_string()).unwrap_err();
        assert!(error.to_string().starts_with(name), "{error}");
    }
}

#[test]
fn the_source_is_the_callers_else_the_did_else_the_id() {
    let source = |event: GovernanceEvent, given| {
        event.to_cloudevent(given).attribute("source").unwrap().to_owned()
    };
    assert_eq!(source(full_event(), Some("/gate")), "/gate");
    assert_eq!(source(full_event(), None), "did:web:example.com:crm");
    assert_eq!(source(numbered(0).with_agent_id("a b/é"), None), "/agent-os/agent/a%20b%2F%C3%A9");
    assert_eq!(source(numbered(0), None), "/agent-os");
}

#[test]
fn an_attribute_cannot_pose_as_a_field_of_the_envelope() {
    let posing = json!({"decision": "allow", "latency_ms": 9, "resource": "forged"});
    let envelope = numbered(0).with_decision("deny").with_attributes(posing).to_cloudevent(None);
    let expected = json!({
        "action": "0", "decision": "deny", "reason": "", "severity": "info", "latency_ms": 0,
        "attribute_decision": "allow", "attribute_latency_ms": 9, "attribute_resource": "forged",
    });
    assert_eq!(json!(envelope.data()), expected);
}

#[test]
fn a_signature_covers_every_member_and_needs_its_key() {
    let signer = GovernanceEventSigner::new(&[7; 32]).unwrap();
    let signed = signer.sign(signer.sign(full_event().to_cloudevent(None)));
    assert!(signer.verify(&signed));
    assert!(signer.verify_json(&serde_json::to_string_pretty(&signed).unwrap()));
    for name in json!(signed).as_object().unwrap().keys() {
        let (mut edited, mut cut) = (json!(signed), json!(signed));
        edited[name] = json!("other");
        cut.as_object_mut().unwrap().remove(name);
        let repeated = signed.to_json().replacen('{', &format!("{{\"{name}\":\"other\","), 1);
        for text in [edited.to_string(), cut.to_string(), repeated] {
            assert!(!signer.verify_json(&text), "{text}");
        }
    }
    let other = GovernanceEventSigner::new(&GovernanceEventSigner::generate_key().unwrap());
    assert!(!other.unwrap().verify(&signed));
    assert_eq!(GovernanceEventSigner::new(&[7; 31]).unwrap_err(), SignerError::ShortKey(31));
}

#[test]
fn the_stdout_sink_prints_one_signed_envelope_a_line() {
    let (printed, signer) = (Printed::default(), GovernanceEventSigner::new(&[7; 32]).unwrap());
    let events = [full_event().with_reason("two\nlines"), numbered(1)];
    StdoutGovernanceSink::with_writer(printed.clone())
        .signer(signer.clone())
        .emit(&events)
        .unwrap();
    StdoutGovernanceSink::with_writer(printed.clone()).source("/gate").emit(&events[1..]).unwrap();
    let describe = |line| {
        (serde_json::from_str::<Value>(line).unwrap()["source"].clone(), signer.verify_json(line))
    };
    let text = printed.text();
    let found: Vec<_> = text.lines().map(describe).collect();
    assert_eq!(
        found,
        [(json!("/agent-os"), true), (json!("/agent-os"), true), (json!("/gate"), false)]
    );
}
