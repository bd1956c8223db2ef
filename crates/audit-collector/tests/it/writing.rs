use std::fs;

use agent_audit::{AuditEvent, AuditLog, Query};
use audit_collector::{Grant, Role};
use serde_json::{Value, json};

use crate::support::{ID, Running, event, with};

fn stored(running: &Running) -> Vec<Value> {
    let entries = running.log.query(Query::new()).expect("entries");
    Vec::from_iter(entries.iter().map(|entry| json!(entry)))
}

#[test]
fn an_entry_names_its_token_and_has_nothing_else_of_the_collectors() {
    let running = Running::new();
    let token = running.token(Grant::new(Role::Write).name("crm"));
    let claim = json!({"collector": {"token": "another"}});
    for sent in [
        with(event("did:a"), "data", json!({"agent_audit": claim})),
        with(event("did:a"), "agent_audit", claim.clone()),
    ] {
        let receipt = running.post("log", &token, sent).is(201).says("is reserved").json();
        let entry = stored(&running).pop().expect("an entry");
        for name in ["entry_id", "entry_hash", "timestamp", "sequence"] {
            assert_eq!(receipt[name], entry[name]);
        }
        let ours = json!({"collector": {"token": "crm"}});
        assert_eq!(entry["data"], json!({"agent_audit": ours, "caller_agent_audit": claim}));
        assert_eq!(entry.get("sandbox_id"), None);
    }
}

#[test]
fn a_retry_gets_the_first_receipt_from_another_collector_and_token() {
    let (first, chosen) = (Running::new(), with(event("did:a"), "entry_id", ID));
    let (second, receipt) = (first.twin(), first.post("log", &first.write, &chosen).is(201));
    assert_eq!(second.post("log", &second.write, &chosen).is(201).body, receipt.body);
    let conflict = second.post("log", &second.write, with(chosen, "resource", "x")).is(409);
    assert!(conflict.json()["field"] == "entry_id" && !conflict.body.contains("sequence"));
    assert_eq!(first.size(), 1);
    let counts = ["recorded", "repeated", "refused"]
        .map(|result| second.metric(&format!("events_total{{result=\"{result}\"}}")));
    assert_eq!(counts, [0, 1, 1].map(Some));
}

#[test]
fn a_bad_event_is_refused_with_its_field() {
    let running = Running::new();
    for (field, value) in [
        ("action", json!(null)),
        ("agent_did", json!("")),
        ("event_type", json!("agent-audit.recovery")),
        ("entry_id", json!("7")),
        ("issued_at", json!("yesterday")),
        ("data", json!([])),
    ] {
        let refusal = running.post("log", &running.write, with(event("did:a"), field, value));
        assert_eq!(refusal.is(422).json()["field"], field);
    }
    for (body, status) in [("", 400), ("{", 400), ("{}{}", 400), ("a=b", 400), ("[]", 422)] {
        running.post("log", &running.write, body).is(status);
    }
    running.connect().post("log", &running.write, "", b"\"\xe9\"").reply().is(400).says("UTF-8");
    assert_eq!(running.size(), 0);
}

#[test]
fn a_batch_reports_each_item_in_order() {
    let running = Running::new();
    let token = running.token(Grant::new(Role::Write).agent_did("did:a"));
    let chosen = with(event("did:a"), "entry_id", ID);
    let items = [
        with(event("did:a"), "resource", r#"\"]},{\"#).to_string(),
        "7".to_owned(),
        chosen.to_string(),
        event("did:b").to_string(),
        chosen.to_string(),
        with(chosen, "action", "other").to_string(),
        format!(r#"{{"deep":{}{}}}"#, "[".repeat(500), "]".repeat(500)),
        event("did:a").to_string().replace('}', r#", "data": {"n": NaN}}"#),
    ];
    let body = format!("\u{feff} {{\r\n\"entries\" : [ {} ]\n}}\n", items.join(" ,\n"));
    let reply = running.post("batch", &token, body).is(201).json();
    let results = reply["results"].as_array().expect("a list");
    let outcomes = results.iter().map(|it| it.get("sequence").unwrap_or(&it["status"]).clone());
    assert_eq!(Value::from_iter(outcomes), json!([0, 422, 1, 403, 1, 409, 422, 2]));
    assert_eq!([&reply["count"], &reply["recorded"], &reply["failed"]], [8, 4, 4]);
    assert!(results[7]["notices"].to_string().contains("NaN"));
    assert_eq!(stored(&running)[0]["resource"], r#"\"]},{\"#);
}

#[test]
fn a_misshapen_batch_records_nothing() {
    let (running, good) = (Running::new(), with(event("did:é"), "resource", "\\\""));
    let whole = json!({"entries": [good, good]}).to_string();
    for (cut, _) in whole.char_indices() {
        running.post("batch", &running.write, &whole[..cut]).is(400);
    }
    for (body, status) in [
        (r#"{"entries":[E,]}"#, 400),
        (r#"{"entries":[E E]}"#, 400),
        (r#"{"entries":[E,{"a":[}]]}"#, 400),
        (r#"{"entries":[E]} E"#, 400),
        ("{\"entries\":[E]}\u{c}", 400),
        (r#"{"en\qtries":[E]}"#, 400),
        (r#"{"entries":[E],"entries":[E]}"#, 422),
        (r#"{"entries":[E],"events":[E]}"#, 422),
        (r#"{"entries":E}"#, 422),
        ("[E]", 422),
        ("E", 422),
        ("{}", 422),
        (r#"{"entries":[]}"#, 201),
    ] {
        running.post("batch", &running.write, body.replace('E', &good.to_string())).is(status);
    }
    assert_eq!(running.size(), 0);
}

#[test]
fn only_an_entry_with_a_correct_hash_is_relayed() {
    let (running, local) = (Running::new(), AuditLog::in_memory().expect("a log"));
    let entry = || json!(local.log(AuditEvent::new("t", "did:a", "run")).expect("an entry"));
    let (whole, edited) = (entry(), with(entry(), "action", "edited"));
    assert_eq!(running.record([whole.clone(), edited, whole.clone()])["recorded"], 3);
    let [relayed, plain] = stored(&running).try_into().expect("two entries");
    assert_eq!(relayed["entry_id"], whole["entry_id"]);
    for name in ["sequence", "timestamp", "previous_hash", "entry_hash"] {
        assert_eq!(relayed["data"]["agent_audit"]["relayed"][name], whole[name]);
        assert!(plain["data"].get(name).is_some());
    }
    assert_eq!(plain["data"]["agent_audit"].get("relayed"), None);
    let other = running.token(Grant::new(Role::Write).agent_did("did:b"));
    running.post("log", &other, whole).is(403);
}

#[test]
fn while_the_store_is_away_only_the_operator_hears_why() {
    let running = Running::new();
    running.record([event("did:a")]);
    running.get("/readyz", "").is(200);
    fs::rename(running.path("audit"), running.path("away")).expect("it moves");
    let refusal = running.post("log", &running.write, event("did:a")).is(503);
    let place = running.log.location();
    assert_eq!(refusal.header("retry-after"), Some("1"));
    assert!(!refusal.body.contains(&place) && running.notices().contains(&place));
    running.get("/readyz", "").is(503);
    running.get("/healthz", "").is(200);

    fs::rename(running.path("away"), running.path("audit")).expect("it moves");
    running.get("/readyz", "").is(200);
    assert_eq!(running.post("log", &running.write, event("did:a")).is(201).json()["sequence"], 1);
}
