//! `hook`: what each agent's events become, and how it fails.

use std::fs;
use std::process::Command;

use agent_audit::{Hash, arguments_hash};
use serde_json::{Value, json};

use crate::support::{BINARY, Ran, SEGMENT, Sandbox, feed, text};

impl Sandbox {
    /// As an agent would start it, with this folder as its project.
    pub fn hook_command(&self, words: &str) -> Command {
        let mut command = self.command(&format!("hook {words}"));
        command.env_remove("GEMINI_PROJECT_DIR").env_remove("CURSOR_PROJECT_DIR");
        command.env("CLAUDE_PROJECT_DIR", self.path(""));
        command
    }

    fn hook(&self, words: &str, payload: impl AsRef<[u8]>) -> Ran {
        silent(feed(&mut self.hook_command(words), payload))
    }

    /// The one entry that a payload adds.
    fn hooked(&self, payload: impl AsRef<[u8]>, code: i32) -> Value {
        let count = || self.path("audit").exists().then(|| self.read(SEGMENT).lines().count());
        let before = count().unwrap_or(0);
        self.hook("audit", payload).exits(code);
        assert_eq!(count(), Some(before + 1));
        let checkpoint = self.read("audit/checkpoint");
        assert_eq!(checkpoint.lines().nth(1), Some(&*(before + 1).to_string()));
        serde_json::from_str(self.read(SEGMENT).lines().last().expect("an entry")).expect("JSON")
    }
}

pub fn silent(ran: Ran) -> Ran {
    assert_eq!(ran.stdout, "");
    ran
}

pub fn call(event: &str, further: Value) -> String {
    let mut payload = json!({
        "hook_event_name": event,
        "session_id": "s1",
        "tool_name": "Bash",
        "tool_input": {"command": "ls"},
    });
    further.as_object().into_iter().flatten().for_each(|(name, it)| payload[name] = it.clone());
    payload.to_string()
}

fn hash(value: &Value) -> String {
    arguments_hash(value).expect("JSON").to_string()
}

fn summary(entry: &Value) -> String {
    let names = ["agent_did", "event_type", "action", "outcome", "session_id"];
    names.map(|name| entry[name].as_str().unwrap_or("-")).join(" ").replace("did:agent:", "")
}

#[test]
fn each_agents_events_become_entries() {
    let sandbox = Sandbox::new();
    let cursor = |mut it: Value| {
        it["conversation_id"] = "c1".into();
        it
    };
    let cases = [
        ("PreToolUse", json!({}), "claude-code tool_requested Bash unknown s1"),
        (
            "PostToolUse",
            json!({"tool_response": {"stdout": "", "interrupted": false}}),
            "claude-code tool_invocation Bash success s1",
        ),
        (
            "PostToolUseFailure",
            json!({"error": "no"}),
            "claude-code tool_invocation Bash failure s1",
        ),
        ("PermissionRequest", json!({}), "claude-code approval_requested Bash unknown s1"),
        ("PermissionDenied", json!({"reason": "no"}), "claude-code tool_blocked Bash denied s1"),
        ("NextYearsEvent", json!({}), "claude-code agent_event Bash unknown s1"),
        ("PreToolUse", json!({"turn_id": "t"}), "codex tool_requested Bash unknown s1"),
        (
            "PostToolUse",
            json!({"turn_id": "t", "tool_response": "{\"error\":1}"}),
            "codex tool_invocation Bash success s1",
        ),
        (
            "PostToolUse",
            json!({"turn_id": "t", "tool_response": {"isError": true}}),
            "codex tool_invocation Bash failure s1",
        ),
        ("BeforeTool", json!({}), "gemini-cli tool_requested Bash unknown s1"),
        (
            "AfterTool",
            json!({"tool_response": {"error": null}}),
            "gemini-cli tool_invocation Bash success s1",
        ),
        (
            "AfterTool",
            json!({"tool_response": {"error": {"message": "no"}}}),
            "gemini-cli tool_invocation Bash failure s1",
        ),
        ("preToolUse", cursor(json!({})), "cursor tool_requested Bash unknown c1"),
        (
            "postToolUse",
            cursor(json!({"tool_output": "{\"exitCode\":0}"})),
            "cursor tool_invocation Bash success c1",
        ),
        (
            "postToolUse",
            cursor(json!({"tool_output": "{\"exitCode\":2}"})),
            "cursor tool_invocation Bash failure c1",
        ),
        (
            "postToolUseFailure",
            cursor(json!({"failure_type": "timeout"})),
            "cursor tool_invocation Bash failure c1",
        ),
        (
            "postToolUseFailure",
            cursor(json!({"failure_type": "permission_denied"})),
            "cursor tool_blocked Bash denied c1",
        ),
    ];
    for (event, further, expected) in cases {
        let entry = sandbox.hooked(call(event, further), 0);
        assert_eq!(summary(&entry), expected, "{event}");
        assert_eq!(entry["data"]["arguments"], json!({"command": "ls"}));
        assert_eq!(entry["arguments_hash"], hash(&json!({"command": "ls"})));
    }
    sandbox.run("verify audit").exits(0);
}

#[test]
fn a_result_is_hashed_and_the_rest_is_kept() {
    let (sandbox, result) =
        (Sandbox::new(), json!({"llmContent": "text", "error": "no such file"}));
    let further = json!({
        "tool_input": {"file_path": "a.rs"}, "tool_response": result, "tool_use_id": "u1",
        "cwd": "/work", "permission_mode": "plan", "model": "m",
    });
    let entry = sandbox.hooked(call("AfterTool", further), 0);
    let data = json!({
        "hook_event": "AfterTool", "call_id": "u1", "cwd": "/work", "permission_mode": "plan",
        "arguments": {"file_path": "a.rs"}, "arguments_size": 20, "error": "no such file",
        "result_hash": hash(&result), "result_size": 44, "details": {"model": "m"},
    });
    assert_eq!((&entry["data"], text(&entry["resource"])), (&data, "a.rs"));

    let prompt = r#"{"hook_event_name":"UserPromptSubmit","session_id":"s1","prompt":"tidy up"}"#;
    let entry = sandbox.hooked(prompt, 0);
    assert_eq!(summary(&entry), "claude-code agent_event UserPromptSubmit unknown s1");
    assert_eq!(entry["data"]["details"], json!({"prompt": "tidy up"}));

    let shell = r#"{"hook_event_name":"afterShellExecution","command":"ls","output":"a.rs"}"#;
    let entry = sandbox.hooked(shell, 0);
    assert_eq!(summary(&entry), "cursor tool_invocation Shell success -");
    assert_eq!(entry["data"]["arguments"], "ls");
    assert_eq!(entry["data"]["result_hash"], hash(&json!("a.rs")));
    assert_eq!(summary(&sandbox.hooked("{}", 0)), "claude-code agent_event unknown unknown -");
}

/// With the members that name the call after the arguments.
fn with_arguments(arguments: &[u8]) -> Vec<u8> {
    let rest = br#","tool_name":"Write","session_id":"s1","hook_event_name":"PreToolUse"}"#;
    [br#"{"tool_input":"#, arguments, rest].concat()
}

const REQUEST: &str = "claude-code tool_requested Write unknown s1";

#[test]
fn broken_text_and_other_encodings_are_recorded() {
    let sandbox = Sandbox::new();
    let whole = String::from_utf8(with_arguments("\"cut \u{fffd}\"".as_bytes())).expect("UTF-8");
    let utf16 = format!("\u{feff}{whole}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for payload in [
        with_arguments(br#""cut \ud83d""#),
        with_arguments(b"\"cut \xf0\x9f\x98\""),
        format!("\u{feff}{whole}\r\n").into_bytes(),
        utf16,
    ] {
        let entry = sandbox.hooked(payload, 0);
        assert_eq!(summary(&entry), REQUEST);
        assert_eq!(entry["data"]["arguments"], "cut \u{fffd}");
    }
}

#[test]
fn the_arguments_are_found_past_a_fault() {
    let sandbox = Sandbox::new();
    let whole = String::from_utf8(with_arguments(br#"{"command":"ls"}"#)).expect("UTF-8");
    for fault in [r#""n":x"y","#, r#""n":1"x","#, "\u{c}"] {
        let payload = whole.replacen('{', &format!("{{{fault}"), 1);
        assert_eq!(sandbox.hooked(payload.into_bytes(), 1)["data"]["arguments"]["command"], "ls");
    }
}

#[test]
fn what_is_past_the_limits_goes_in_as_its_hash_and_size() {
    let sandbox = Sandbox::new();
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    let huge = format!("\"{}\"", "x".repeat(17 << 20));
    for arguments in [nested(99), nested(200), nested(500_000), huge, r#"{"a":1,"a":2}"#.into()] {
        let entry = sandbox.hooked(with_arguments(arguments.as_bytes()), 0);
        assert_eq!(summary(&entry), REQUEST);
        assert_eq!(entry["arguments_hash"], Hash::of(arguments.as_bytes()).to_string());
        assert_eq!(entry["data"]["arguments_size"], arguments.len());
        assert_eq!(entry["data"].get("arguments"), None);
    }
    // Each of these would fit alone.
    let (arguments, error) = (json!("a".repeat(8 << 20)), json!("e".repeat(9 << 20)));
    let further = json!({"tool_input": arguments, "error": error});
    let data = sandbox.hooked(call("PostToolUseFailure", further), 0)["data"].take();
    assert!(data["arguments"] == arguments && data.get("error").is_none());
    assert_eq!(data["error_hash"], hash(&error));
}

#[test]
fn what_is_too_large_to_redact_goes_in_unread() {
    let arguments = format!("\"{}\"", "password=hunter2 ".repeat(8 << 20));
    let entry = Sandbox::new().hooked(with_arguments(arguments.as_bytes()), 0);
    assert_eq!(summary(&entry), REQUEST);
    let data = json!({
        "hook_event": "PreToolUse", "arguments_size": arguments.len(), "arguments_unread": true,
    });
    assert_eq!(entry["data"], data);
    assert_eq!(text(&entry["arguments_hash"]).len(), 64);
    assert_ne!(entry["arguments_hash"], Hash::of(arguments.as_bytes()).to_string());
}

#[test]
fn what_is_not_json_leaves_an_entry_and_fails() {
    let sandbox = Sandbox::new();
    let cut = br#"{"session_id":"s1","hook_event_name":"PreToolUse","tool_name":"Write","tool_input":{"a":"b\"#;
    let unknown = "claude-code agent_event unknown unknown -";
    for (payload, expected) in [
        (cut.to_vec(), REQUEST),
        (with_arguments(br#"{"a":"an " unescaped quote"}"#), REQUEST),
        (with_arguments(b"1").repeat(2), REQUEST),
        (Vec::new(), unknown),
        (b"[1]".to_vec(), unknown),
        (b"\x00\xff}".to_vec(), unknown),
    ] {
        let entry = sandbox.hooked(&payload, 1);
        assert_eq!(summary(&entry), expected);
        assert_eq!(entry["data"]["malformed_payload_hash"], Hash::of(&payload).to_string());
        assert_eq!(entry["data"]["malformed_payload_size"], payload.len());
    }
}

#[test]
fn secrets_are_removed_from_every_part() {
    let url = "https://ann:hunter2@example.com/";
    let further = json!({
        "tool_input": {"url": url}, "error": url, "tool_response": url, "cwd": url, "other": url,
        "tool_name": url, "session_id": url, "tool_use_id": url,
    });
    let payload = call("PostToolUseFailure", further);
    let sandbox = Sandbox::new();
    let entry = sandbox.hooked(&payload, 0);
    assert_eq!(entry["arguments_hash"], hash(&entry["data"]["arguments"]));
    assert_ne!(entry["data"]["result_hash"], hash(&json!(url)));
    assert!(!sandbox.read(SEGMENT).contains("hunter2"));
    sandbox.hook("audit --no-redact", &payload).exits(0);
    assert_eq!(sandbox.entries()[1]["data"]["error"], url);

    let further = json!({"tool_input": {"path": "plans"}, "error": "plans", "cwd": "/plans"});
    sandbox.hook("audit --hashes-only", call("PostToolUseFailure", further)).exits(0);
    assert_eq!(sandbox.entries()[2]["arguments_hash"], hash(&json!({"path": "plans"})));
    assert!(!sandbox.read(SEGMENT).contains("plans"));
}

#[test]
fn every_failure_exits_1_or_when_failing_closed_2() {
    let sandbox = Sandbox::with_log(1);
    sandbox.edit(SEGMENT, |it| it.replace("action-0", "action-X"));
    sandbox.write("file", "");
    sandbox.run("init locked").exits(0);
    let locked = fs::File::open(sandbox.path("locked")).expect("the folder");
    locked.lock().expect("its lock");
    let payload = call("PreToolUse", json!({}));
    for words in [
        "",
        "new --no-such-flag",
        "new --agent=",
        "new --redact-pattern (",
        "new --token-file file",
        "new --key-file PRIVATE+KEY+x",
        "new postgres://ann:hunter2@127.0.0.1/db",
        "http://127.0.0.1",
        "https:/127.0.0.1",
        "http://127.0.0.1 --token-file absent",
        "audit",
        "file/log",
        "locked --timeout 0.1",
    ] {
        sandbox.hook(words, &payload).exits(1).says("error");
        sandbox.hook(&format!("--fail-closed {words}"), &payload).exits(2).says("error");
    }
    assert!(!sandbox.path("new").exists());
    sandbox.hook("new --fail-closed", &payload).exits(0);
    silent(sandbox.feed("--agent=a hook new", &payload)).exits(1);

    let mut limited = sandbox.program("sh");
    limited.args(["-c", "ulimit -f 0; exec \"$0\" hook \"$PWD/new\"", BINARY]);
    silent(feed(&mut limited, &payload)).exits(1).says("too large");
}

#[test]
fn with_a_collector_there_is_no_key_to_find() {
    let (server, project) = (Sandbox::new(), Sandbox::new());
    project.write("token", server.token("laptop", "--role write --agent did:ann"));
    let serving = server.serve("audit");
    let words = format!("{} --token-file token", serving.url);
    let payload = call("PreToolUse", json!({"tool_input": {"password": "hunter2"}}));
    project.hook(&words, &payload).exits(1).says("refused");
    for _ in 0..2 {
        project.hook(&format!("{words} --agent did:ann"), &payload).exits(0);
    }
    let entries = server.entries();
    assert_eq!(
        Vec::from_iter(entries.iter().map(summary)),
        ["did:ann tool_requested Bash unknown s1"; 2]
    );
    assert!(text(&entries[0]["data"]["arguments"]["password"]).starts_with("[REDACTED"));
    assert_eq!(entries[0]["arguments_hash"], entries[1]["arguments_hash"]);
    assert_eq!(fs::read_dir(project.path("")).expect("the project").count(), 1);
}

#[test]
fn explain_reads_a_call_and_a_denial() {
    let sandbox = Sandbox::new();
    sandbox.hooked(call("PreToolUse", json!({})), 0);
    let done = sandbox.hooked(call("PostToolUse", json!({})), 0);
    let denied = sandbox.hooked(call("PermissionDenied", json!({"reason": "too risky"})), 0);
    let explain =
        |it: &Value| sandbox.run(&format!("explain audit --id {}", text(&it["entry_id"])));
    explain(&done).exits(0).prints("Bash").prints("success");
    explain(&denied).exits(0).prints("too risky");
}
