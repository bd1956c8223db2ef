//! What release 0.1.0 wrote, which every later release must open. See README.md here.

mod cursor;

use std::fs;
use std::path::Path;

use agent_audit::sinks::FileAuditSink;
use agent_audit::{AuditEvent, AuditLog, Hash};
use scratch_postgres::Server;
use serde_json::{Value, json};

use crate::support::{Sandbox, events, feed, text};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/frozen/format-1");
const KEY: &str = "--key-file test-only/audit.key";
const ENTRIES: usize = 272;
const ODD_EVENTS: usize = 5;
const CHOSEN_ID: &str = "audit_00000000000000ab";

/// A copy of the folder, private as it was before git dropped its modes.
fn thawed() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy_in(&Path::new(FOLDER).join("."), ".");
    feed(sandbox.program("chmod").args(["-R", "go=", "."]), "").exits(0);
    sandbox
}

#[test]
fn the_files_are_those_that_were_frozen() {
    fn hash(path: &Path) -> Hash {
        let Ok(folder) = fs::read_dir(path) else { return Hash::of(&fs::read(path).unwrap()) };
        let line =
            |it: fs::DirEntry| format!("{} {}\n", it.file_name().display(), hash(&it.path()));
        let mut lines = Vec::from_iter(folder.map(|item| line(item.unwrap())));
        lines.sort();
        Hash::of(lines.concat().as_bytes())
    }
    assert_eq!(
        hash(Path::new(FOLDER)).to_string(),
        "5596f3c8c340dcaf3ce5e6b7c03f06b93332f8791dd303f017eb4474bcca8594",
        "users hold files like these: restore them from git, and mend the code instead"
    );
}

#[test]
fn the_log_verifies_and_reads_back_whole() {
    let sandbox = thawed();
    let verdict = sandbox.verdict("audit --verifier-key audit.pub --checkpoint early.checkpoint");
    assert_eq!((&verdict["valid"], &verdict["entries"]), (&json!(true), &json!(ENTRIES)));

    let mut segments = Vec::from_iter(sandbox.path("audit/entries").read_dir().unwrap().flatten());
    segments.sort_by_key(fs::DirEntry::file_name);
    let lines = String::from_iter(segments.iter().map(|it| fs::read_to_string(it.path()).unwrap()));
    let without_signature = |line| {
        let mut entry: Value = serde_json::from_str(line).unwrap();
        entry.as_object_mut().unwrap().remove("signature");
        entry
    };
    let entries = sandbox.entries();
    assert_eq!(entries, Vec::from_iter(lines.lines().map(without_signature)));
    assert_odd_values(&entries);

    // With the secret, the old index's MACs are checked too.
    let denied = Vec::from_iter(entries.iter().filter(|it| it["outcome"] == "denied").cloned());
    for flags in ["", KEY] {
        let found = sandbox.run(&format!("query audit --all --json --outcome denied {flags}"));
        assert_eq!(found.exits(0).json_lines(), denied);
    }
    let recovery = sandbox.run("query audit --json --type agent-audit.recovery").exits(0).json();
    let fragment = fs::read(sandbox.path("audit").join(text(&recovery["resource"]))).unwrap();
    assert_eq!(recovery["data"]["sha256"], Hash::of(&fragment).to_string());
}

#[test]
fn the_log_goes_on() {
    let sandbox = thawed();
    let imported = format!("import audit sink.jsonl --secret-file test-only/sink.secret {KEY}");
    sandbox.run(&imported).exits(0);
    assert_goes_on(&sandbox, "audit", "audit", ENTRIES);
}

/// As after a crash, when only their signatures vouch for the last entries.
#[test]
fn entries_past_the_checkpoint_are_known_by_their_signatures() {
    let sandbox = thawed();
    let signed = sandbox.read("audit/checkpoint");
    sandbox.rename("early.checkpoint", "audit/checkpoint");
    assert_eq!(sandbox.run(&format!("checkpoint audit {KEY}")).exits(0).stdout, signed);
}

#[test]
fn exports_and_proofs_hold_without_the_log_and_only_as_they_are() {
    let sandbox = thawed();
    fs::remove_dir_all(sandbox.path("audit")).unwrap();
    for (command, file, was, becomes) in [
        ("verify", "whole-export.json", "example.com:ops", "example.com:crm"),
        ("verify", "filtered-export.json", "example.com:ops", "example.com:crm"),
        ("verify-proof", "inclusion.json", "example.com:ops", "example.com:crm"),
        ("verify-proof", "inclusion.tlog-proof", "\n272\n", "\n273\n"),
        ("verify-proof", "consistency.json", "\\n272\\n", "\\n273\\n"),
    ] {
        let check = format!("{command} {file} --verifier-key audit.pub");
        sandbox.run(&check).exits(0);
        sandbox.edit(file, |text| text.replace(was, becomes));
        sandbox.run(&check).exits(1);
    }
}

#[test]
fn the_tokens_keep_their_rights() {
    let sandbox = thawed();
    let added = sandbox.token("added", "--role read");
    let serving = sandbox.serve(&format!("audit {KEY}"));
    let [writer, reader] =
        ["crm", "auditor"].map(|name| sandbox.read(&format!("test-only/{name}.token")));
    let event = |agent| json!({"event_type": "tool_invocation", "agent_did": agent, "action": "a"});
    serving.post("log", writer.trim(), event("did:web:example.com:crm")).is(201);
    serving.post("log", writer.trim(), event("did:other")).is(403);
    serving.post("log", reader.trim(), event("did:web:example.com:crm")).is(403);
    serving.get("verify", writer.trim()).is(403);
    serving.get("verify", reader.trim()).is(200);
    serving.get("verify", &added).is(200);
}

#[test]
fn the_sink_file_verifies_and_goes_on() {
    let sandbox = thawed();
    let verdict = || sandbox.verdict("sink.jsonl --secret-file test-only/sink.secret");
    assert_eq!((&verdict()["valid"], &verdict()["entries"]), (&json!(true), &json!(ODD_EVENTS)));

    let before = sandbox.read("sink.jsonl");
    let sink =
        FileAuditSink::open(sandbox.path("sink.jsonl"), sandbox.read("test-only/sink.secret"));
    let log =
        AuditLog::builder().directory(sandbox.path("new")).sink(sink.unwrap()).open().unwrap();
    log.log(AuditEvent::new("tool_invocation", "did:a", "later")).unwrap();
    log.close().unwrap();
    assert!(sandbox.read("sink.jsonl").starts_with(&before));
    assert_eq!(
        (&verdict()["valid"], &verdict()["entries"]),
        (&json!(true), &json!(ODD_EVENTS + 1))
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_dump_restores_verifies_and_goes_on() {
    let (sandbox, server) = (thawed(), Server::new());
    feed(&mut server.psql("owner"), sandbox.read("dump.sql")).exits(0);
    let url = server.url();
    let verdict = sandbox.verdict(&format!("{url} --verifier-key dump.pub"));
    assert_eq!((&verdict["valid"], &verdict["entries"]), (&json!(true), &json!(ODD_EVENTS + 1)));
    assert_odd_values(&sandbox.run(&format!("query {url} --json")).exits(0).json_lines());
    assert_goes_on(&sandbox, &url, "dump", ODD_EVENTS + 1);
}

/// An old event sent again adds nothing, and new ones extend the history that was signed.
fn assert_goes_on(sandbox: &Sandbox, log: &str, keys: &str, size: usize) {
    sandbox.write("kept", sandbox.run(&format!("checkpoint {log}")).exits(0).stdout);
    let record = format!("record {log} --key-file test-only/{keys}.key --receipts");
    let odd = sandbox.read("odd-events.jsonl");
    let again = sandbox.feed(&record, odd.lines().next().expect("an event")).exits(0).json();
    assert_eq!((&again["entry_id"], &again["sequence"]), (&json!(CHOSEN_ID), &json!(0)));

    // Enough for another run of the index.
    let receipts = sandbox.feed(&record, events(0..256)).exits(0).json_lines();
    assert_eq!(receipts[0]["sequence"], size);
    let verdict = sandbox.verdict(&format!("{log} --verifier-key {keys}.pub --checkpoint kept"));
    assert_eq!((&verdict["valid"], &verdict["entries"]), (&json!(true), &json!(size + 256)));
}

fn assert_odd_values(entries: &[Value]) {
    assert_eq!(entries[0]["entry_id"], CHOSEN_ID);
    assert_eq!(entries[0]["approver_did"], "did:web:example.com:ops");
    assert_eq!(entries[0]["issued_at"], "2026-03-04T04:06:07.123456Z");
    let numbers = json!({
        "least": i64::MIN, "most": u64::MAX, "past": "18446744073709551616", "zero": 0,
        "fraction": 2.5, "large": 1e21, "round": 1e20, "tiny": 5e-324, "nan": "NaN",
    });
    assert_eq!(entries[1]["data"], numbers);
    assert_eq!(entries[2]["action"], "\0\t\r\n\"\\\u{7f}\u{2028}\u{202e}é😀");
    let names =
        json!({"": null, "😀": [], "\u{fb33}": {}, "lone": "\u{fffd}", "caller_agent_audit": 1});
    assert_eq!(entries[3]["data"], names);
    assert_eq!(entries[4]["data"]["deep"].to_string(), "[".repeat(98) + &"]".repeat(98));
}
