//! Decisions rebuilt from the log alone.

use agent_audit::bom::{BOMFieldCategory, BOMSource, DecisionBOM};
use agent_audit::{AuditEntry, AuditEvent, AuditLog, ErrorKind, Timestamp};
use serde_json::{Value, json};

use crate::log_support::Place;

/// One batch, so that the entries share a time and only their order tells them apart.
pub fn log_of(events: impl IntoIterator<Item = AuditEvent>) -> (AuditLog, Vec<AuditEntry>) {
    let log = AuditLog::in_memory().unwrap();
    let receipts = log.log_batch(events).unwrap().into_iter();
    (log, receipts.map(|receipt| receipt.unwrap().into_entry()).collect())
}

pub fn value(bom: &DecisionBOM, name: &str) -> Value {
    json!(bom.field(name).map(|field| field.value()))
}

pub fn step(kind: &str, action: &str) -> AuditEvent {
    AuditEvent::new(kind, "did:a", action).trace_id("t")
}

fn score(agent: &str, score: impl serde::Serialize) -> AuditEvent {
    AuditEvent::new("trust_score_updated", agent, "score").with("score", score)
}

fn of_trace(events: impl IntoIterator<Item = AuditEvent>) -> DecisionBOM {
    log_of(events).0.reconstructor().unwrap().reconstruct("t").unwrap().unwrap()
}

#[test]
fn a_trace_names_its_rules_approver_delegates_and_score_with_their_entries() {
    let by = |agent, kind, action| AuditEvent::new(kind, agent, action).trace_id("t");
    let (log, entries) = log_of([
        score("did:a", 700),
        score("did:a", 820),
        score("did:c", 1),
        by("did:a", "agent_invocation", "delegate").target_did("did:b").session_id("s"),
        by("did:b", "agent_invocation", "delegate").target_did("did:c"),
        by("did:b", "agent_invocation", "delegate")
            .target_did("did:c")
            .matched_rule("may-delegate"),
        by("did:c", "policy_evaluation", "refund")
            .policy_decision("require_approval")
            .matched_rule("over-100")
            .policy_version("7"),
        by("did:c", "approval_decision", "refund").outcome("approved").approver_did("did:ops"),
        by("did:c", "tool_invocation", "refund")
            .resource("orders/1")
            .field(agent_audit::Field::IssuedAt, "2026-01-01T00:00:00Z")
            .field(agent_audit::Field::CompletedAt, "2026-01-01T00:00:01Z"),
        score("did:a", 5),
    ]);
    let reconstructor = log.reconstructor().unwrap();
    let bom = reconstructor.reconstruct("t").unwrap().unwrap();
    for (name, expected, rests_on) in [
        ("agent_identity", json!("did:a"), &[3][..]),
        ("acting_agent", json!("did:c"), &[7]),
        ("trust_score_at_decision", json!(820), &[1]),
        ("trust_score_trend", json!(120), &[0, 1]),
        ("policy_rules_evaluated", json!(["may-delegate", "over-100"]), &[5, 6]),
        ("policy_version", json!("7"), &[6]),
        ("delegation_chain", json!(["did:a", "did:b", "did:c"]), &[3, 4, 5]),
        ("approver", json!("did:ops"), &[7]),
        ("action_type", json!("refund"), &[7]),
        ("resource_target", json!("orders/1"), &[8]),
        ("session_context", json!("s"), &[3]),
        ("decision_outcome", json!("allow"), &[7]),
        ("action_outcome", json!("success"), &[8]),
        ("latency_ms", json!(1000), &[8]),
    ] {
        let ids: Vec<_> = rests_on.iter().map(|n: &usize| entries[*n].entry_id()).collect();
        assert_eq!(
            (value(&bom, name), bom.field(name).unwrap().entries()),
            (expected, &ids[..]),
            "{name}"
        );
    }
    assert_eq!(
        (bom.decision_id(), bom.agent_id(), bom.completeness_score()),
        ("t", Some("did:a"), 1.0)
    );
    assert_eq!(bom.sources_queried(), [BOMSource::Audit, BOMSource::Trust]);
    assert_eq!(bom.get_fields_by_category(BOMFieldCategory::Trust).count(), 2);
    assert_eq!(reconstructor.reconstruct_entry(&entries[4]).unwrap().fields(), bom.fields());
    assert!(reconstructor.reconstruct("other").unwrap().is_none());
}

#[test]
fn a_denial_is_never_shown_as_allowed_and_an_unknown_word_stands() {
    for (word, shown) in [
        ("deny", "deny"),
        ("denied", "deny"),
        ("BLOCK", "deny"),
        ("denied by allow-list", "deny"),
        ("escalate", "escalate"),
        ("not allowed", "not allowed"),
        ("allowed, then blocked", "allowed, then blocked"),
        ("allow pending approval", "allow pending approval"),
        ("allow=false", "allow=false"),
        ("quarantine", "quarantine"),
        ("warn", "alert"),
        ("allowed", "allow"),
    ] {
        let allow = || step("policy_evaluation", "x").policy_decision("allow");
        for ruling in [step("policy_evaluation", "x").policy_decision(word), allow().outcome(word)]
        {
            let bom = of_trace([step("tool_invocation", "x"), allow(), ruling, allow()]);
            assert_eq!(bom.outcome(), Some(shown), "{word}");
        }
    }
    assert_eq!(of_trace([step("tool_blocked", "x")]).outcome(), Some("deny"));
    assert_eq!(of_trace([step("policy_violation", "x")]).outcome(), Some("policy_violation"));
    let failed = [step("tool_invocation", "x"), step("tool_invocation", "y").outcome("failure")];
    assert_eq!(of_trace(failed).outcome(), Some("failure"));
}

#[test]
fn an_approval_answers_only_the_request_that_it_follows() {
    let ask = |action| step("policy_evaluation", action).policy_decision("escalate");
    let approve = |action| step("approval_decision", action).approver_did("did:ops");
    for (events, shown) in [
        (vec![ask("x"), approve("x")], "allow"),
        (vec![ask("x"), approve("approve")], "allow"),
        (vec![approve("x"), ask("x")], "escalate"),
        (vec![ask("x"), approve("unrelated")], "escalate"),
        (vec![ask("x").resource("1"), ask("x").resource("2"), approve("x")], "escalate"),
        (vec![ask("x").resource("1"), approve("x").resource("2")], "escalate"),
        (vec![ask("x"), approve("x").outcome("unknown")], "escalate"),
        (vec![ask("x"), step("approval_decision", "x")], "escalate"),
        (vec![ask("x"), approve("x").with("approved", false)], "deny"),
        (vec![ask("x"), approve("x").with("status", "requested")], "requested"),
        (vec![ask("x"), ask("y"), approve("y")], "escalate"),
        (vec![ask("x"), approve("x").outcome("rejected")], "deny"),
        (vec![ask("x"), approve("x").outcome("timeout")], "timeout"),
        (vec![ask("x").policy_decision("deny"), approve("x")], "deny"),
    ] {
        assert_eq!(of_trace(events.clone()).outcome(), Some(shown), "{events:?}");
    }
}

#[test]
fn what_holds_for_one_action_is_not_stated_of_another() {
    let (log, entries) = log_of([
        step("approval_decision", "read").approver_did("did:ops"),
        step("tool_invocation", "drop"),
        step("policy_evaluation", "send").policy_decision("allow"),
    ]);
    let bom = log.reconstructor().unwrap().reconstruct_entry(&entries[1]).unwrap();
    let approver = bom.field("approver").unwrap();
    assert_eq!(
        (bom.action_requested(), approver.inferred(), approver.confidence()),
        (Some("send"), true, 0.5)
    );
    assert!(bom.notices()[0].ends_with("itself is for drop"));
    assert_eq!(bom.notices()[1], "no ruling or approval is recorded for: drop");
}

#[test]
fn what_is_missing_is_not_guessed() {
    let posing = step("tool_invocation", "x").with("approver", "did:boss").with("rule", "mine");
    let bom = of_trace([score("did:a", 9), score("did:a", "high"), posing]);
    assert_eq!(bom.missing_fields(), ["trust_score_at_decision", "policy_rules_evaluated"]);
    assert_eq!((bom.completeness_score(), bom.field("approver")), (0.6, None));
    assert_eq!(bom.field("delegation_chain"), None);
}

#[test]
fn without_a_trace_an_approval_goes_only_with_its_own_call() {
    let untraced = |kind| AuditEvent::new(kind, "did:a", "refund").with("rule", "r");
    let approval = |by| untraced("approval_decision").outcome("approved").with("approver", by);
    let call = || untraced("policy_evaluation").policy_decision("allow");
    let (log, entries) = log_of([
        approval("one"),
        AuditEvent::new("tool_invocation", "did:a", "other"),
        call(),
        call(),
        approval("two"),
        approval("three"),
        call(),
        approval("four").outcome("rejected"),
        call(),
        approval("five"),
        call().with("rule", "another"),
        approval("six").with("timestamp", "2026-01-01T00:00:00Z"),
        call().with("timestamp", "2026-06-01T00:00:00Z"),
    ]);
    let reconstructor = log.reconstructor().unwrap();
    let one_by_one: Vec<_> =
        entries.iter().map(|e| reconstructor.reconstruct_entry(e).unwrap()).collect();
    let expected = json!([
        "one", null, "one", null, "two", "three", null, "four", null, "five", null, "six", null
    ]);
    let in_batch =
        reconstructor.reconstruct_batch("did:a", Timestamp::MIN, Timestamp::MAX).unwrap();
    for boms in [&one_by_one, &in_batch] {
        assert_eq!(boms.iter().map(|bom| value(bom, "approver")).collect::<Value>(), expected);
    }
    let approver = one_by_one[2].field("approver").unwrap();
    assert!(approver.inferred() && approver.confidence() < 1.0);
    assert_eq!(value(&one_by_one[2], "policy_rules_evaluated"), json!(["r"]));
    assert_eq!(one_by_one[2].decision_id(), format!("did:a@{}", entries[2].timestamp()));
}

#[test]
fn asking_by_time_looks_five_seconds_either_way() {
    let (log, entries) =
        log_of([AuditEvent::new("tool_invocation", "did:a", "x"), score("did:a", 1)]);
    let reconstructor = log.reconstructor().unwrap();
    let at = |micros| Timestamp::from_unix_micros(entries[0].timestamp().unix_micros() + micros);
    let bom = reconstructor.reconstruct_at("did:a", at(-4_900_000)).unwrap().unwrap();
    assert_eq!((bom.action_requested(), bom.notices().len()), (Some("x"), 2));
    for (agent, micros) in [("did:a", -5_000_001), ("did:a", 6_000_000), ("did:b", 0)] {
        assert!(reconstructor.reconstruct_at(agent, at(micros)).unwrap().is_none());
    }
    let wider = reconstructor.window(std::time::Duration::MAX);
    assert!(wider.reconstruct_at("did:a", Timestamp::MIN).unwrap().is_some());
}

#[test]
fn a_range_gives_one_for_each_trace_and_each_untraced_entry() {
    let call = |action| AuditEvent::new("tool_invocation", "did:a", action);
    let (log, _) = log_of([
        call("1").trace_id("t"),
        call("2"),
        call("3").trace_id("t"),
        call("4").trace_id("u"),
    ]);
    let reconstructor = log.reconstructor().unwrap();
    let boms = reconstructor.reconstruct_batch("did:a", Timestamp::MIN, Timestamp::MAX).unwrap();
    assert_eq!(boms.iter().map(|bom| bom.entries().len()).collect::<Vec<_>>(), [2, 1, 1]);
    assert!(
        reconstructor
            .reconstruct_batch("did:a", Timestamp::MAX, Timestamp::MAX)
            .unwrap()
            .is_empty()
    );
}

#[test]
fn an_edited_entry_is_damage_and_no_answer() {
    let place = Place::new();
    let log = place.open();
    log.log(step("approval_decision", "x").approver_did("did:ops")).unwrap();
    let reconstructor = log.reconstructor().unwrap();
    let segment = &place.segments()[0];
    std::fs::write(segment, std::fs::read_to_string(segment).unwrap().replace(":ops", ":ceo"))
        .unwrap();
    assert_eq!(reconstructor.reconstruct("t").unwrap_err().kind(), ErrorKind::Damaged);
}
