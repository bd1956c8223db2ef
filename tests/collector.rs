//! `serve` and `token`, with the clients that the product has. Each route has its own tests in
//! audit-collector.

use std::collections::HashMap;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use agent_audit::events::{GovernanceEvent, GovernanceEventKind, GovernanceEventSink};
use agent_audit::sinks::remote::{Collector, CollectorError, Endpoint};
use agent_audit::{AuditEntry, AuditEvent, AuditLog, EntryId, MAX_BODY_BYTES};
use serde_json::{Value, json};

use crate::serving::Serving;
use crate::support::{BINARY, SEGMENT, Sandbox, events, text};

fn event(agent: &str) -> Value {
    json!({"event_type": "tool_invocation", "agent_did": agent, "action": "search"})
}

fn search() -> AuditEvent {
    AuditEvent::new("tool_invocation", "did:a", "search")
}

fn forward(to: &Serving, token: &str) -> String {
    format!("forward audit --to collector --url {} --token-file {token}.token", to.url)
}

fn entries_of(sandbox: &Sandbox, log: &str) -> Vec<Value> {
    sandbox.run(&format!("query {log} --all --json")).exits(0).json_lines()
}

#[test]
fn a_token_can_do_only_what_it_was_made_for() {
    let sandbox = Sandbox::new();
    let [write, read] = ["write", "read"].map(|it| sandbox.token(it, &format!("--role {it}")));
    let write_a = sandbox.token("write-a", "--role write --agent did:a");
    let read_a = sandbox.token("read-a", "--role read --agent did:a");
    assert!(!sandbox.read("tokens").contains(&write));
    let serving = sandbox.serve("audit");

    for (token, status) in [("", 401), ("wrong", 401), (&read, 403), (&write_a, 403), (&write, 201)]
    {
        serving.post("log", token, event("did:b")).is(status);
    }
    let receipt = serving.post("log", &write_a, event("did:a")).is(201).json();
    serving.post("query", &write, "{}").is(403);
    serving.post("query", &read_a, json!({"agent_did": "did:b"})).is(403);
    assert_eq!(serving.post("query", &read, "{}").is(200).json()["total"], 2);
    let own = serving.post("query", &read_a, "{}").is(200).json();
    assert_eq!((&own["total"], &own["entries"][0]["entry_id"]), (&json!(1), &receipt["entry_id"]));
    assert_eq!(own["entries"][0]["data"]["agent_audit"]["collector"]["token"], "write-a");
}

#[test]
fn a_token_is_made_and_revoked_without_a_restart() {
    let sandbox = Sandbox::new();
    let first = sandbox.token("first", "--role write");
    let serving = sandbox.serve("audit");
    let comes_to = |token: &str, status| {
        let has_come = |_| {
            thread::sleep(Duration::from_millis(20));
            serving.post("log", token, event("did:a")).status == status
        };
        assert!((0..1000).any(has_come), "the answer never became {status}");
    };
    comes_to(&first, 201);
    let second = sandbox.token("second", "--role write");
    comes_to(&second, 201);
    sandbox.run("token tokens --revoke first").exits(0);
    comes_to(&first, 401);
    serving.post("log", &second, event("did:a")).is(201);
    assert!(!sandbox.run("token tokens --list").exits(0).prints("second").stdout.contains("first"));
}

#[test]
fn a_leaked_token_revokes_itself_and_no_message_repeats_it() {
    let sandbox = Sandbox::new();
    let (leaked, _) = (sandbox.token("leaked", "--role write"), sandbox.token("b", "--role read"));
    for (words, code) in [
        ("token tokens --revoke TOKEN", 0),
        ("token tokens --revoke TOKEN", 1),
        ("token TOKEN --list", 2),
        ("token tokens --list TOKEN", 2),
        ("serve audit --tokens=TOKEN --listen 127.0.0.1:0", 2),
    ] {
        let ran = sandbox.run(&words.replace("TOKEN", &leaked)).exits(code);
        assert!(!ran.stderr.contains(&leaked[4..20]), "{words}: {}", ran.stderr);
    }
    assert!(!sandbox.run("token tokens --list").prints("read").stdout.contains("leaked"));
}

#[test]
fn a_receipt_leads_to_a_proof_that_the_command_line_accepts() {
    let sandbox = Sandbox::with_log(3);
    let [write, read] = ["write", "read"].map(|it| sandbox.token(it, &format!("--role {it}")));
    let serving = sandbox.serve("audit");
    let earlier = serving.get("checkpoint", &read).is(200).body;
    let id = serving.client(&write).log(search()).expect("a receipt").entry_id();
    sandbox.write("inclusion", serving.get(&format!("entries/{id}/proof"), &read).is(200).body);
    sandbox.write("consistency", serving.post("consistency", &read, earlier).is(200).body);
    sandbox.run("verify-proof inclusion --verifier-key audit.pub").exits(0).prints(&id.to_string());
    sandbox.run("verify-proof consistency --verifier-key audit.pub").exits(0);
}

#[test]
fn sigterm_under_load_keeps_every_entry_that_had_a_receipt() {
    let sandbox = Sandbox::new();
    let token = sandbox.token("write", "--role write");
    let (mut serving, (sender, receipts)) = (sandbox.serve("audit"), mpsc::channel());
    for _ in 0..16 {
        let (client, sender) = (serving.client(&token), sender.clone());
        thread::spawn(move || {
            (0..100_000).map_while(|_| client.log(search()).ok()).try_for_each(|it| sender.send(it))
        });
    }
    drop(sender);
    let mut acknowledged = Vec::from_iter(receipts.iter().take(500));
    assert_eq!((acknowledged.len(), serving.terminate()), (500, Some(0)));
    acknowledged.extend(receipts);

    // Without the secret, so that it passes only if the last entries were signed on the way out.
    sandbox.rename("audit.key", "out-of-reach");
    assert_eq!(sandbox.verdict("audit")["valid"], true);
    let hash_by_id = |it: &Value| (text(&it["entry_id"]).into(), text(&it["entry_hash"]).into());
    let stored: HashMap<String, String> = sandbox.entries().iter().map(hash_by_id).collect();
    let promised =
        acknowledged.iter().map(|it| (it.entry_id().to_string(), it.entry_hash().to_string()));
    assert_eq!(stored, promised.collect());
}

#[test]
#[ignore = "needs strace"]
fn a_failed_sync_gives_no_receipt_and_ends_the_collector() {
    let sandbox = Sandbox::with_log(3);
    let token = sandbox.token("write", "--role write");
    let mut strace = sandbox.program("strace");
    strace.args("-f -o /dev/null -e inject=fdatasync:error=EIO -P".split(' '));
    strace.arg(sandbox.path(SEGMENT)).arg(BINARY);
    strace.args("serve audit --tokens tokens --listen 127.0.0.1:0".split(' '));
    let mut serving = Serving::start(strace);
    serving.post("log", &token, event("did:a")).is(503);
    assert_eq!(serving.wait(), Some(3));
    assert_eq!(sandbox.verdict("audit")["entries"], 3);
}

#[test]
fn a_mistake_in_the_settings_leaves_no_new_log() {
    let sandbox = Sandbox::new();
    sandbox.token("write", "--role write");
    let serving = sandbox.serve("first");
    let taken = serving.url.trim_start_matches("http://");
    for (flags, code, words) in [
        ("--tokens absent --listen 127.0.0.1:0", 2, "no such file"),
        ("--tokens write.token --listen 127.0.0.1:0", 2, "line 1"),
        ("--tokens tokens --listen 127.0.0.1:0 --tls-cert tokens --tls-key tokens", 2, "PEM"),
        (&format!("--tokens tokens --listen {taken}"), 3, "cannot listen"),
    ] {
        sandbox.run(&format!("serve audit {flags}")).exits(code).says(words);
        assert!(!sandbox.path("audit").exists());
    }
}

#[test]
fn the_client_hears_of_a_retry_a_conflict_and_another_agent() {
    let sandbox = Sandbox::new();
    let token = sandbox.token("write", "--role write --agent did:a");
    let serving = sandbox.serve("audit");
    let (client, chosen) = (serving.client(&token), search().entry_id(EntryId::from_bits(1)));
    let first = client.log(chosen.clone()).expect("a receipt");
    let other = AuditEvent::new("tool_invocation", "did:b", "search");
    let outcomes = client.log_batch([chosen.clone(), chosen.resource("other"), other, search()]);
    let [
        Ok(again),
        Err(CollectorError::Refused { status: 409, .. }),
        Err(CollectorError::Refused { status: 403, .. }),
        Ok(next),
    ] = outcomes.as_slice()
    else {
        panic!("{outcomes:?}")
    };
    assert_eq!((again, next.sequence()), (&first, 1));
}

#[test]
fn a_governance_event_is_stored_once_and_as_a_local_log_stores_it() {
    let sandbox = Sandbox::new();
    let token = sandbox.token("write", "--role write");
    let serving = sandbox.serve("audit");
    let sink = Collector::new(Endpoint::new(&serving.url).token(token)).open().expect("it opens");
    let blocked = [GovernanceEvent::new(GovernanceEventKind::ToolCallBlocked)
        .with_agent_id("crm")
        .with_action("drop_table")
        .with_attribute("rows", 1.5)];
    let local = AuditLog::open(sandbox.path("local")).expect("it opens");
    for sink in [&sink as &dyn GovernanceEventSink, &sink, &local] {
        sink.emit(&blocked).expect("it is taken");
    }
    let [mut central, local] = ["audit", "local"].map(|log| entries_of(&sandbox, log));
    assert_eq!(central.len(), 1);
    central[0]["data"].as_object_mut().expect("an object").remove("agent_audit");
    for name in ["event_type", "agent_did", "action", "outcome", "issued_at", "data"] {
        assert_eq!(central[0][name], local[0][name]);
    }
}

/// The entry as its first log had it, from what the collector stored.
fn original(relayed: &Value) -> AuditEntry {
    let mut entry = relayed.clone();
    let reserved = entry["data"].as_object_mut().and_then(|data| data.remove("agent_audit"));
    let claim = &reserved.expect("the reserved key")["relayed"];
    for name in ["sequence", "timestamp", "previous_hash", "entry_hash"] {
        entry[name] = claim[name].clone();
    }
    if claim["agent_audit"].is_object() {
        entry["data"]["agent_audit"] = claim["agent_audit"].clone();
    }
    if let Some(reserved) = text(&relayed["event_type"]).strip_prefix("relayed.agent-audit.") {
        entry["event_type"] = format!("agent-audit.{reserved}").into();
    }
    AuditEntry::from_json(&entry.to_string()).expect("an entry")
}

#[test]
fn a_local_log_is_forwarded_after_an_outage_and_each_entry_stored_once() {
    let sandbox = Sandbox::with_log(20);
    // A torn line makes the next writer add an entry of a reserved type.
    sandbox.edit(SEGMENT, |lines| format!("{lines}{{\"torn"));
    let log = AuditLog::open(sandbox.path("audit")).expect("it opens");
    log.log(search().with("large", 1e20).with("text", "\0\u{2028}😀")).expect("a receipt");
    log.close().expect("it closes");
    sandbox.token("write", "--role write");
    let mut serving = sandbox.serve("central");
    serving.terminate();
    sandbox.run(&format!("{} --patience 0", forward(&serving, "write"))).exits(3).says("held");

    let serving = sandbox.serve("central");
    for flags in ["--batch-size 7", "--gzip --cursor another"] {
        let ran = sandbox.run(&format!("{} {flags}", forward(&serving, "write"))).exits(0);
        assert!(!ran.says("22 sent, 0 retried, 0 refused").stderr.contains("checkpoint"));
    }
    let originals = Vec::from_iter(entries_of(&sandbox, "central").iter().map(original));
    assert!(originals.iter().all(AuditEntry::verify_hash));
    let hashes = Vec::from_iter(originals.iter().map(|entry| json!(entry.entry_hash())));
    assert_eq!(hashes, Vec::from_iter(sandbox.entries().iter().map(|it| it["entry_hash"].clone())));
}

#[test]
fn entries_that_a_token_may_not_write_wait_on_the_list() {
    let sandbox = Sandbox::new();
    sandbox.feed("record audit", events(0..6)).exits(0);
    sandbox.token("one", "--role write --agent did:agent:0");
    sandbox.token("all", "--role write");
    let serving = sandbox.serve("central");
    sandbox
        .run(&forward(&serving, "one"))
        .exits(3)
        .says("2 sent, 0 retried, 4 refused")
        .says("403");
    sandbox.run(&format!("{} --resend-refused", forward(&serving, "all"))).exits(0).says("4 sent");
    assert_eq!(entries_of(&sandbox, "central").len(), 6);
}

#[test]
fn an_entry_near_the_size_limit_is_forwarded_whole() {
    let (sandbox, blob) = (Sandbox::new(), "x".repeat(MAX_BODY_BYTES - 2000));
    let log = AuditLog::open(sandbox.path("audit")).expect("it opens");
    log.log(search().with("blob", &blob)).and_then(|_| log.close()).expect("it is recorded");
    sandbox.token("write", "--role write");
    let serving = sandbox.serve("central");
    sandbox.run(&format!("{} --timeout 120", forward(&serving, "write"))).exits(0);
    assert!(entries_of(&sandbox, "central")[0]["data"]["blob"] == blob);
}
