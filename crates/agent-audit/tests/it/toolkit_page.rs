//! The rows of docs/toolkit-api.md that no other test covers, and a check of that page itself.

use std::fs;
use std::path::Path;

use agent_audit::events::{GovernanceEvent, GovernanceEventKind};
use agent_audit::sinks::{FileAuditSink, FileError, HashChainVerifier};
use agent_audit::{
    AuditChain, AuditEntry, AuditEvent, AuditLog, EventType, Hash, Outcome, Query, SinkIntegrity,
    Timestamp, arguments_hash,
};
use serde_json::{Value, json};

use crate::log_support::{Place, actions, event};

/// Three entries, each later than the one before.
fn log_of_three() -> (AuditLog, [AuditEntry; 3]) {
    let log = AuditLog::in_memory().unwrap();
    let blocked = AuditEvent::new("tool_blocked", "did:b", "b").outcome("denied");
    let entries = [event("a"), blocked, event("c")].map(|event| {
        let entry = log.log(event).unwrap();
        while Timestamp::now() <= entry.timestamp() {}
        entry
    });
    (log, entries)
}

#[test]
fn every_argument_of_log_becomes_its_field() {
    let (log, before) = (AuditLog::in_memory().unwrap(), Timestamp::now());
    let [issued, completed] = [1, 2].map(Timestamp::from_unix_micros);
    let digest = arguments_hash(&json!({"b": 1, "a": 2})).unwrap().to_string();
    assert_eq!(digest, Hash::of(br#"{"a":2,"b":1}"#).to_string());
    let full = AuditEvent::new(EventType::ToolBlocked, "did:crm", "drop")
        .resource("crm/contacts")
        .data(json!({"rows": 3}))
        .outcome(Outcome::Denied)
        .policy_decision("deny")
        .matched_rule("rule")
        .trace_id("trace")
        .session_id("session")
        .arguments_hash(&digest)
        .approver_did("did:ops")
        .policy_version("v2")
        .issued_at(issued)
        .completed_at(completed);
    let (first, entry) = (log.log(event("first")).unwrap(), log.log(full).unwrap());
    assert_eq!((entry.event_type(), entry.outcome()), (EventType::ToolBlocked, Outcome::Denied));
    assert_eq!((entry.agent_did(), entry.action()), ("did:crm", "drop"));
    assert_eq!((entry.resource(), entry.data().text()), (Some("crm/contacts"), r#"{"rows":3}"#));
    assert_eq!((entry.policy_decision(), entry.matched_rule()), (Some("deny"), Some("rule")));
    assert_eq!((entry.trace_id(), entry.session_id()), (Some("trace"), Some("session")));
    assert_eq!((entry.approver_did(), entry.policy_version()), (Some("did:ops"), Some("v2")));
    assert_eq!(entry.arguments_hash(), Some(&*digest));
    assert_eq!((entry.issued_at(), entry.completed_at()), (Some(issued), Some(completed)));

    let id = entry.entry_id().to_string();
    assert_eq!(id, format!("audit_{:016x}", entry.entry_id().to_bits()));
    assert!((before..=Timestamp::now()).contains(&entry.timestamp()));
    assert_eq!((first.previous_hash(), entry.previous_hash()), (None, Some(first.entry_hash())));
    assert_eq!((first.outcome(), &json!(first)["previous_hash"]), (Outcome::Success, &json!("")));
}

#[test]
fn an_edit_changes_the_computed_hash() {
    let entry = AuditLog::in_memory().unwrap().log(event("search")).unwrap();
    let edited = AuditEntry::from_json(&entry.to_json().replace("search", "delete")).unwrap();
    assert_eq!([entry.compute_hash(), edited.entry_hash()], [entry.entry_hash(); 2]);
    assert_ne!(edited.compute_hash(), entry.entry_hash());
    assert!(entry.verify_hash() && !edited.verify_hash());
}

#[test]
fn event_types_have_their_names_and_cloudevents_types() {
    let log = AuditLog::in_memory().unwrap();
    for (event_type, name, ending) in [
        (EventType::ToolInvocation, "tool_invocation", "tool.invoked"),
        (EventType::ToolBlocked, "tool_blocked", "tool.blocked"),
        (EventType::PolicyEvaluation, "policy_evaluation", "policy.evaluation"),
        (EventType::PolicyViolation, "policy_violation", "policy.violation"),
        (EventType::RogueDetection, "rogue_detection", "rogue_detection"),
        (EventType::AgentInvocation, "agent_invocation", "agent_invocation"),
        (EventType::TrustHandshake, "trust_handshake", "trust.handshake"),
        (EventType::TrustScoreUpdated, "trust_score_updated", "trust.score.updated"),
        (EventType::AgentRegistered, "agent_registered", "agent.registered"),
        (EventType::AgentVerified, "agent_verified", "agent.verified"),
        (EventType::AuditIntegrity, "audit_integrity", "audit.integrity.verified"),
        (EventType::ApprovalDecision, "approval_decision", "approval_decision"),
        (EventType::from("own"), "own", "own"),
    ] {
        let entry = log.log(AuditEvent::new(event_type, "did:a", "x")).unwrap();
        assert_eq!(json!(entry)["event_type"], name);
        assert_eq!(json!(entry.to_cloudevent())["type"], format!("ai.agentmesh.{ending}"));
    }
}

#[test]
fn outcomes_have_their_names() {
    let log = AuditLog::in_memory().unwrap();
    let stored = [Outcome::Success, Outcome::Failure, Outcome::Denied, Outcome::Error]
        .map(|outcome| json!(log.log(event("a").outcome(outcome)).unwrap())["outcome"].clone());
    assert_eq!(stored, ["success", "failure", "denied", "error"]);
}

#[test]
fn each_filter_narrows_a_query() {
    let (log, [_, middle, _]) = log_of_three();
    for (query, expected) in [
        (Query::new().agent_did("did:a"), "ac"),
        (Query::new().event_type(EventType::ToolBlocked), "b"),
        (Query::new().outcome(Outcome::Denied), "b"),
        (Query::new().start_time(middle.timestamp()), "bc"),
        (Query::new().end_time(middle.timestamp()), "ab"),
        (Query::new().limit(1), "c"),
    ] {
        assert_eq!(actions(&log.query(query).unwrap()).concat(), expected);
    }
    assert_eq!(actions(&log.get_entries_by_type("tool_invocation", 1).unwrap()), ["c"]);
}

#[test]
fn a_proof_has_its_four_members_and_holds_without_the_log() {
    let (log, [first, middle, last]) = log_of_three();
    let proof = log.get_proof(middle.entry_id()).unwrap().unwrap();
    let (path, root) = (proof.merkle_proof(), proof.merkle_root());
    assert_eq!((proof.entry(), root), (&middle, log.checkpoint().unwrap().root()));
    assert_eq!(json!(path), json!([[first.entry_hash(), "left"], [last.entry_hash(), "right"]]));
    assert!(proof.verified() && AuditChain::verify_proof(middle.entry_hash(), path, root));
    assert!(!AuditChain::verify_proof(first.entry_hash(), path, root));
}

#[test]
fn both_exports_take_times_and_have_their_members() {
    let ((log, [_, middle, _]), before) = (log_of_three(), Timestamp::now());
    let query = Query::new().start_time(middle.timestamp()).end_time(middle.timestamp());
    let (mut export, mut envelopes) = (Vec::new(), Vec::new());
    log.export(&query, &mut export).unwrap();
    log.export_cloudevents(&query, &mut envelopes).unwrap();
    let [export, envelopes] =
        [export, envelopes].map(|text| serde_json::from_slice::<Value>(&text).unwrap());
    let exported_at: Timestamp = export["exported_at"].as_str().unwrap().parse().unwrap();
    assert!((before..=Timestamp::now()).contains(&exported_at));
    assert_eq!(export["merkle_root"], json!(log.checkpoint().unwrap().root()));
    assert_eq!((&export["entry_count"], &export["entries"]), (&json!(1), &json!([middle])));
    assert_eq!(envelopes, json!([middle.to_cloudevent()]));
}

#[test]
fn verify_integrity_fails_after_an_edit() {
    let place = Place::new();
    place.add(&["search", "refund"]);
    let verify = || AuditLog::open_read_only(&place.path).unwrap().verify_integrity();
    assert_eq!(verify().unwrap().entries(), 2);
    place.set_text(&place.text().replace("refund", "search"));
    assert_eq!(verify().unwrap_err().kind(), agent_audit::ErrorKind::Damaged);
}

#[test]
fn a_file_sink_chains_and_signs_the_entries_of_its_log() {
    let folder = tempfile::tempdir().unwrap();
    let (path, secret) = (folder.path().join("copy.jsonl"), [7; 32]);
    let log = AuditLog::builder().sink(FileAuditSink::open(&path, secret).unwrap()).open().unwrap();
    log.log_batch([event("a"), event("b")]).unwrap();
    log.flush().unwrap();
    assert!(matches!(log.verify_sinks()[..], [Ok(SinkIntegrity::Intact(2))]));
    log.close().unwrap();
    let lines = FileAuditSink::open(&path, secret).unwrap().read_entries().unwrap();
    assert_eq!(lines[1].previous_hash().unwrap(), lines[0].content_hash().unwrap());
    assert_ne!(lines[0].signature().unwrap(), lines[1].signature().unwrap());
    let verify = |key| HashChainVerifier::new(key).verify_file(&path);
    assert_eq!(verify(secret).unwrap().entries(), 2);
    assert!(matches!(verify([8; 32]), Err(FileError::Damaged { .. })));
}

#[test]
fn closing_a_log_closes_its_sink() {
    let diary = crate::log_support::Diary::default();
    let log = AuditLog::builder().sink(diary.clone()).open().unwrap();
    log.log_batch([event("a"), event("b")]).unwrap();
    log.close().unwrap();
    let calls: Vec<_> = diary.calls().into_iter().filter(|call| call != "flush").collect();
    assert_eq!(calls, ["a", "b", "close"]);
}

#[test]
fn the_twelve_kinds_have_their_names() {
    use GovernanceEventKind::*;
    for (kind, name) in [
        (PolicyCheck, "policy_check"),
        (PolicyViolation, "policy_violation"),
        (ToolCallBlocked, "tool_call_blocked"),
        (PromptInjectionDetected, "prompt_injection_detected"),
        (IdentityVerified, "identity_verified"),
        (IdentityRejected, "identity_rejected"),
        (ResourceAccess, "resource_access"),
        (EscalationRequested, "escalation_requested"),
        (CheckpointCreated, "checkpoint_created"),
        (AnomalyDetected, "anomaly_detected"),
        (McpToolPoisoning, "mcp_tool_poisoning"),
        (ContentViolation, "content_violation"),
    ] {
        assert_eq!(json!(GovernanceEvent::new(kind))["kind"], name);
        assert_eq!(name.parse().ok(), Some(kind));
    }
}

#[test]
fn a_bom_is_rebuilt_by_trace_by_time_and_for_a_range() {
    let log = AuditLog::in_memory().unwrap();
    let first = log.log(event("search").trace_id("one")).unwrap();
    let ask = || log.reconstructor().unwrap();
    let by_time = ask().reconstruct_at("did:a", first.timestamp()).unwrap().unwrap();
    assert_eq!(by_time.action_requested(), Some("search"));
    log.log(event("drop").outcome("denied").trace_id("two")).unwrap();
    assert_eq!(ask().reconstruct("two").unwrap().unwrap().outcome(), Some("deny"));
    let all = ask().reconstruct_batch("did:a", first.timestamp(), Timestamp::now()).unwrap();
    assert_eq!(all.iter().map(|bom| bom.decision_id()).collect::<Vec<_>>(), ["one", "two"]);
}

#[test]
fn every_row_of_the_page_names_a_test_that_exists() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let exists = |cell: &str| {
        let (package, test) = cell.trim_matches([' ', '`']).split_once(' ')?;
        let (module, name) = test.rsplit_once("::")?;
        let file = format!("crates/{package}/tests/it/{}.rs", module.replace("::", "/"));
        let source = fs::read_to_string(root.join(file)).ok()?;
        source.contains(&format!("#[test]\nfn {name}() {{")).then_some(())
    };
    let page = fs::read_to_string(root.join("docs/toolkit-api.md")).unwrap();
    let is_row = |line: &&str| line.starts_with("| ") && !line.ends_with("| Test |");
    let rows: Vec<_> = page.lines().filter(is_row).collect();
    assert!(rows.len() > 100, "only {} rows were found", rows.len());
    let untested: Vec<_> =
        rows.iter().filter(|row| row.rsplit('|').nth(1).and_then(exists).is_none()).collect();
    assert!(untested.is_empty(), "{untested:#?}");
}
