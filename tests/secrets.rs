//! `--redact` and its kin, in `record` and `serve`.

use serde_json::{Value, json};

use crate::support::{Sandbox, text};

const SEGMENT: &str = "audit/entries/00000000000000000000.jsonl";

fn login() -> Value {
    json!({
        "entry_id": "audit_0123456789abcdef", "event_type": "tool_invocation",
        "agent_did": "did:a", "action": "shell",
        "data": {"arguments": {"command": "deploy --password tiger --as EMP-0042"}},
    })
}

#[test]
fn record_removes_what_its_flags_ask_for() {
    for (flags, kept) in [
        ("", [true, true, true]),
        ("--redact", [false, true, true]),
        ("--redact-pattern EMP-[0-9]+", [false, false, true]),
        ("--hashes-only", [false, false, false]),
    ] {
        let sandbox = Sandbox::new();
        let record = || sandbox.feed(format!("record audit {flags}").trim(), login().to_string());
        record().exits(0);
        record().exits(0).says("there already");
        let stored = sandbox.read(SEGMENT);
        assert_eq!(["tiger", "EMP-0042", "deploy"].map(|word| stored.contains(word)), kept);
        sandbox.run("verify audit").exits(0);
    }
}

#[test]
fn a_bad_pattern_leaves_no_log() {
    let sandbox = Sandbox::new();
    sandbox.feed("record audit --redact-pattern (", "").exits(2).says("unclosed group");
    assert!(!sandbox.path("audit").exists());
}

#[test]
fn patterns_come_from_a_file_however_it_was_saved() {
    let patterns = "\u{feff}EMP-[0-9]+ \r\n\r\n# a comment (\r\n(?<secret>dep)loy";
    let utf16 = Vec::from_iter(patterns.encode_utf16().flat_map(u16::to_le_bytes));
    let event = json!({"hook_event_name": "PreToolUse", "tool_input": "deploy EMP-0042"});
    for saved in [patterns.as_bytes(), &utf16] {
        let sandbox = Sandbox::new();
        sandbox.write("patterns", saved);
        sandbox.feed("record audit --redact-pattern-file patterns", login().to_string()).exits(0);
        sandbox.feed("hook audit --redact-pattern-file patterns", event.to_string()).exits(0);
        let stored = sandbox.read(SEGMENT);
        assert_eq!(stored.matches("[REDACTED:pattern:").count(), 4, "{stored}");
        assert!(!stored.contains("EMP-0042") && !stored.contains("deploy"), "{stored}");
    }
}

#[test]
fn a_bad_pattern_file_is_named_and_not_quoted() {
    let sandbox = Sandbox::new();
    sandbox.write("bad", "a+\n\ntiger(");
    sandbox.write("empty", "# none\n");
    for (file, cause) in
        [("bad", "bad: line 3"), ("empty", "no pattern"), ("gone", "gone"), ("-", "in a file")]
    {
        let ran = sandbox.feed(&format!("record audit --redact-pattern-file {file}"), "");
        assert!(!ran.exits(2).says(cause).stderr.contains("tiger"));
    }
    assert!(!sandbox.path("audit").exists());
}

#[test]
fn collectors_of_one_log_agree_on_a_retry_and_quote_no_secret() {
    let sandbox = Sandbox::new();
    let token = sandbox.token("agent", "--role write");
    let (one, other) = (sandbox.serve("audit --redact"), sandbox.serve("audit --redact"));
    let first = one.post("log", &token, login());
    let again = other.post("log", &token, login());
    assert_eq!((first.status, again.status, &first.body), (201, 201, &again.body));

    let mut bad = login();
    bad["issued_at"] = json!("password=tiger");
    let refusal = one.post("batch", &token, json!({"entries": [bad]})).body;
    assert!(refusal.contains("password=[REDACTED:") && !refusal.contains("tiger"), "{refusal}");
    let stored = sandbox.read(SEGMENT);
    assert!(stored.lines().count() == 1 && !stored.contains("tiger"), "{stored}");
    assert!(stored.contains(r#""collector":{"token":"agent"}"#), "{stored}");
}

#[test]
fn relayed_entries_bring_no_hash_to_check_a_guess_against() {
    let sandbox = Sandbox::new();
    let later = json!({"event_type": "t", "agent_did": "did:a", "action": "search"});
    sandbox.feed("record local", format!("{}\n{later}", login())).exits(0);
    let originals = sandbox.run("export local --format jsonl").exits(0).json_lines();
    let token = sandbox.token("agent", "--role write");
    let serving = sandbox.serve("audit --redact");
    for entry in originals.iter().chain(&originals) {
        assert_eq!(serving.post("log", &token, entry).status, 201);
    }
    let stored = sandbox.read(SEGMENT);
    assert!(!stored.contains("tiger"));
    assert!(originals.iter().all(|entry| !stored.contains(text(&entry["entry_hash"]))));
    let [first, second] = sandbox.entries().try_into().expect("two entries");
    let relayed = |entry: &Value, name| entry["data"]["agent_audit"]["relayed"][name].clone();
    assert_eq!(text(&relayed(&first, "entry_hash")), text(&relayed(&second, "previous_hash")));
}

#[test]
fn a_redacted_copy_of_a_log_has_none_of_its_hashes() {
    let sandbox = Sandbox::new();
    let later = json!({"event_type": "t", "agent_did": "did:a", "action": "search"});
    sandbox.feed("record local", format!("{}\n{later}", login())).exits(0);
    sandbox.write("old.jsonl", include_str!("toolkit/written/file.jsonl"));
    sandbox.write("old.json", include_str!("toolkit/written/export.json"));
    sandbox.run("import local old.json").exits(0);
    sandbox.write("copy.jsonl", sandbox.run("export local --format jsonl").exits(0).stdout);
    sandbox.run("record audit copy.jsonl --redact").exits(0);
    sandbox.run("record other old.jsonl --redact").exits(0);

    let source = sandbox.read("copy.jsonl") + &sandbox.read("old.jsonl");
    let stored = sandbox.read(SEGMENT) + &sandbox.read(&SEGMENT.replace("audit", "other"));
    let links = ["entry_hash", "content_hash", "previous_hash"];
    let after_links = links.iter().flat_map(|name| source.split(name).skip(1));
    let hashes =
        after_links.filter_map(|rest| rest.trim_start_matches(['"', '\\', ':', ' ']).get(..64));
    let hashes =
        Vec::from_iter(hashes.filter(|it| it.bytes().all(|byte| byte.is_ascii_hexdigit())));
    assert!(hashes.len() > 50, "{hashes:?}");
    assert_eq!(hashes.iter().find(|hash| stored.contains(**hash)), None);
}
