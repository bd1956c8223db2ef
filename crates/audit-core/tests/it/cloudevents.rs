use audit_core::{AuditEvent, Field, Hash};
use serde_json::{Value, json};

use crate::support::*;

fn envelope(event: AuditEvent) -> Value {
    let cloudevent = seal(event).to_cloudevent();
    let value = value_of(&cloudevent.to_json());
    assert_eq!(json!(cloudevent), value);
    value
}

#[test]
fn types_follow_the_table() {
    for (event_type, expected) in [
        ("tool_invocation", "ai.agentmesh.tool.invoked"),
        ("tool_blocked", "ai.agentmesh.tool.blocked"),
        ("policy_evaluation", "ai.agentmesh.policy.evaluation"),
        ("policy_violation", "ai.agentmesh.policy.violation"),
        ("trust_handshake", "ai.agentmesh.trust.handshake"),
        ("trust_score_updated", "ai.agentmesh.trust.score.updated"),
        ("agent_registered", "ai.agentmesh.agent.registered"),
        ("agent_verified", "ai.agentmesh.agent.verified"),
        ("audit_integrity", "ai.agentmesh.audit.integrity.verified"),
        ("rogue_detection", "ai.agentmesh.rogue_detection"),
        ("our_own", "ai.agentmesh.our_own"),
    ] {
        assert_eq!(envelope(AuditEvent::new(event_type, "did:a", "run"))["type"], expected);
    }
}

#[test]
fn a_bare_entry_has_this_envelope() {
    let expected = json!({
        "specversion": "1.0", "id": "audit_00000000000000ab", "source": "did:web:example.com:crm",
        "type": "ai.agentmesh.tool.invoked", "time": TIME, "datacontenttype": "application/json",
        "agentmeshentryhash": seal(event()).entry_hash(),
        "agentmeshprevioushash": Hash::of(b"previous"),
        "auditsequence": "7",
        "data": {
            "action": "search", "outcome": "success",
            "resource": null, "policy_decision": null, "matched_rule": null
        }
    });
    assert_eq!(envelope(event()), expected);
}

#[test]
fn no_field_is_left_out() {
    let (entry, envelope) = (seal(full_event()), envelope(full_event()));
    for &field in Field::ALL.iter().filter(|f| !matches!(f, Field::EventType | Field::AgentDid)) {
        let extension = envelope.get(field.name().replace('_', ""));
        let found = extension.unwrap_or(&envelope["data"][field.name()]);
        assert_eq!(found.as_str(), entry.get(field), "{field}");
    }
    assert_eq!(envelope["data"]["rows"], 3);
}

/// The toolkit's ends in `+00:00Z`.
#[test]
fn the_time_is_rfc_3339() {
    let time = chrono::DateTime::parse_from_rfc3339(envelope(event())["time"].as_str().unwrap());
    assert_eq!(time.unwrap().timestamp_micros(), 1_772_600_767_000_008);
}

/// In the toolkit, a key of `data` replaces the real field.
#[test]
fn real_fields_win_and_the_callers_values_stay() {
    let posing =
        json!({"outcome": "success", "action": "x", "data_action": "y", "approver_did": "z"});
    let expected = json!({
        "action": "search", "outcome": "denied",
        "resource": null, "policy_decision": null, "matched_rule": null,
        "data_outcome": "success", "data_data_action": "x", "data_action": "y",
        "data_approver_did": "z"
    });
    assert_eq!(envelope(event().outcome("denied").data(posing))["data"], expected);
}

#[test]
fn the_source_is_always_a_uri_reference() {
    for (agent, source) in [
        ("did:web:example.com%3A8443:a", "did:web:example.com%3A8443:a"),
        ("https://example.com:8/a?b#c", "https://example.com:8/a?b#c"),
        ("billing-agent", "billing-agent"),
        ("my agent", "my%20agent"),
        ("1:2", "1%3A2"),
        ("100%", "100%25"),
        ("é", "%C3%A9"),
    ] {
        assert_eq!(envelope(AuditEvent::new("t", agent, "run"))["source"], source);
    }
}

#[test]
fn an_attribute_holds_no_character_that_cloudevents_forbids() {
    let envelope = envelope(event().trace_id("a\r\n\u{85}é\u{fdd0}\u{1ffff}"));
    assert_eq!(envelope["traceid"], "a%0D%0A%C2%85é%EF%B7%90%F0%9F%BF%BF");
}
