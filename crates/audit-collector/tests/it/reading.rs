use std::fs;

use agent_audit::{AuditLog, Proof};
use audit_collector::{Grant, Role};
use serde_json::{Value, json};

use crate::support::{ID, Running, SEGMENT, event, with};

/// The even entries are of `did:0`, and the odd ones of `did:1`.
fn with_entries(count: usize) -> (Running, Vec<String>) {
    let running = Running::new();
    let reply = running.record((0..count).map(|n| event(&format!("did:{}", n % 2))));
    let id = |n: usize| reply["results"][n]["entry_id"].as_str().expect("an id").to_owned();
    (running, Vec::from_iter((0..count).map(id)))
}

#[test]
fn a_query_is_paged_from_the_oldest_match() {
    let (running, _) = with_entries(150);
    let ask = |query: &Value| running.post("query", &running.read, query).is(200).json();
    for (query, sequences, total, has_more) in [
        (json!({}), Vec::from_iter(0..100), 150, true),
        (json!({"offset": 148, "limit": 2, "agent_did": null}), vec![148, 149], 150, false),
        (json!({"offset": u64::MAX}), vec![], 150, false),
        (json!({"agent_did": "did:1", "offset": 1, "limit": 2}), vec![3, 5], 75, true),
        (json!({"agent_did": "did:0", "first_sequence": 147}), vec![148], 1, false),
        (json!({"start_time": "2000-01-01", "limit": 1}), vec![0], 150, true),
        (json!({"end_time": "2000-01-01"}), vec![], 0, false),
        (json!({"session_id": "none"}), vec![], 0, false),
    ] {
        let page = ask(&query);
        let entries = page["entries"].as_array().expect("a list");
        let found = Value::from_iter(entries.iter().map(|entry| entry["sequence"].clone()));
        let got = json!([found, page["total"], page["has_more"]]);
        assert_eq!(got, json!([sequences, total, has_more]), "{query}");
    }
    for (field, value) in [
        ("agent", json!("did:0")),
        ("limit", json!(0)),
        ("limit", json!(10_001)),
        ("offset", json!(-1)),
        ("end_time", json!("soon")),
        ("agent_did", json!(7)),
    ] {
        let refusal = running.post("query", &running.read, json!({field: value})).is(422);
        assert_eq!(refusal.json()["field"], field);
    }
}

#[test]
fn a_page_of_large_entries_ends_early_and_says_so() {
    let running = Running::new();
    running.record(vec![with(event("did:a"), "resource", "x".repeat(4 << 20)); 3]);
    let page = running.post("query", &running.read, "").is(200).json();
    assert_eq!(page["entries"].as_array().map(Vec::len), Some(2));
    assert_eq!((&page["total"], &page["has_more"]), (&json!(3), &json!(true)));
}

#[test]
fn proofs_are_valid_under_the_key_that_is_served() {
    let (running, ids) = with_entries(3);
    let get = |route: &str| running.get(route, &running.read);
    let key = get("verifier-key").is(200).body.trim().parse().expect("a key");
    let earlier = get("checkpoint").is(200).body;
    running.record([event("did:a")]);
    let grown = running.post("consistency", &running.read, earlier).is(200);
    for proof in [grown, get(&format!("entries/{}/proof", ids[1])).is(200)] {
        assert_eq!(Proof::check(proof.body, &key).expect("it holds").checkpoint().size(), 4);
    }
    assert_eq!(get(&format!("entries/{}", ids[1])).is(200).json()["sequence"], 1);
    get(&format!("entries/{ID}")).is(404);
    get("entries/7/proof").is(422);
    let foreign = AuditLog::in_memory().and_then(|log| log.checkpoint()).expect("a checkpoint");
    running.post("consistency", &running.read, foreign.text()).is(422);
    running.post("consistency", &running.read, "{}").is(400);
    assert_eq!(running.notices(), "");
}

#[test]
fn a_token_for_one_agent_learns_nothing_of_another() {
    let (running, ids) = with_entries(5);
    let token = running.token(Grant::new(Role::Read).agent_did("did:0"));
    let page = running.post("query", &token, "{}").is(200);
    assert!(page.json()["total"] == 3 && !page.body.contains("did:1"));
    running.post("query", &token, json!({"agent_did": "did:1"})).is(403);
    for suffix in ["", "/proof"] {
        let get = |id: &str| running.get(&format!("entries/{id}{suffix}"), &token);
        get(&ids[0]).is(200);
        assert_eq!(get(&ids[1]).is(403).body, get(ID).is(403).body);
    }
    for (route, status) in [("verify", 403), ("summary", 403), ("checkpoint", 200)] {
        running.get(route, &token).is(status);
    }
    assert!(!running.get("/metrics", "").is(200).body.contains(&ids[1]));
}

#[test]
fn an_edit_shows_in_the_next_verdict_and_is_never_served() {
    let (running, ids) = with_entries(200);
    let get = |route: &str| running.get(route, &running.read);
    let (verdict, summary) = (get("verify").is(200).json(), get("summary").is(200).json());
    assert_eq!(verdict["entries_verified"], 200);
    assert_eq!(verdict["root_hash"], json!(running.log.checkpoint().expect("signed").root()));
    let time = &get(&format!("entries/{}", ids[0])).json()["timestamp"];
    let expected = json!({
        "total_entries": 200, "agents_tracked": 2, "event_types": ["tool_invocation"],
        "earliest_entry": time, "latest_entry": time, "chain_valid": true,
    });
    assert_eq!(summary, expected);

    let lines = fs::read_to_string(running.path(SEGMENT)).expect("the entries");
    fs::write(running.path(SEGMENT), lines.replacen("did:1", "did:2", 1)).expect("it is edited");
    let verdict = get("verify").is(409).json();
    assert_eq!((&verdict["valid"], &verdict["failed_entry_id"]), (&json!(false), &json!(ids[1])));
    assert_eq!(verdict["root_hash"], Value::Null);
    assert_eq!(get("summary").is(200).says("damaged").json()["chain_valid"], false);
    get(&format!("entries/{}", ids[1])).is(409);
    running.post("query", &running.read, "{}").is(409);
}

#[test]
fn a_summary_says_when_lines_were_withheld_from_it() {
    let (running, _) = with_entries(3);
    assert_eq!(running.get("summary", &running.read).json().get("notices"), None);
    let lines = fs::read_to_string(running.path(SEGMENT)).expect("the entries");
    fs::write(running.path(SEGMENT), format!("{lines}{{}}\n")).expect("a line is added");
    let summary = running.get("summary", &running.read).is(200).says("not every entry").json();
    assert_eq!((&summary["total_entries"], &summary["chain_valid"]), (&json!(3), &json!(false)));
}

#[test]
fn an_empty_log_is_valid_and_has_a_root() {
    let running = Running::new();
    let verdict = running.get("verify", &running.read).is(200).json();
    assert_eq!(verdict["root_hash"], json!(running.log.checkpoint().expect("signed").root()));
}
