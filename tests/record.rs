//! `init` and `record`.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use crate::support::{Sandbox, events, feed, text};

#[test]
fn init_prints_only_the_public_key_and_keeps_everything_private() {
    let sandbox = Sandbox::new();
    let ran = sandbox.run("init audit/ --origin example.com/agents").exits(0).says("audit.key");
    assert_eq!(ran.stdout, sandbox.read("audit/verifier.key"));
    assert!(ran.stdout.starts_with("example.com/agents+"));
    let mode = |name| sandbox.path(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!([mode("audit"), mode("audit.key"), mode("audit/checkpoint")], [0o700, 0o600, 0o600]);
    sandbox.run("init audit").exits(2).says("already");
    sandbox.run("init other --origin a+b").exits(2).says("origin");
    assert!(!sandbox.path("other").exists());
}

#[test]
fn the_key_file_comes_from_the_flag_or_the_variable() {
    let sandbox = Sandbox::new();
    sandbox.feed("record audit --key-file keys/secret", events(0..1)).exits(0).says("created");
    sandbox.feed("record audit", events(1..2)).exits(2).says("without its secret key");
    let mut command = sandbox.command("record audit");
    feed(command.env("AGENT_AUDIT_KEY_FILE", "keys/secret"), events(1..2)).exits(0);
    assert_eq!(sandbox.verdict("audit")["entries"], 2);
    sandbox.run("init second --key-file second/key").exits(2).says("outside the log");

    std::fs::set_permissions(sandbox.path("keys/secret"), PermissionsExt::from_mode(0o644))
        .unwrap();
    sandbox.run("record audit --key-file keys/secret").exits(0).says("chmod 600");
}

#[test]
fn a_bad_event_costs_only_itself() {
    let sandbox = Sandbox::new();
    let bad = "{\"event_type\": \"x\", \"agent_did\": \"a\"}\n{\"event_type\": \"cut\n";
    sandbox.write("in.jsonl", [&events(0..1), bad, &events(1..2)].concat());
    let ran = sandbox.run("record audit in.jsonl --receipts").exits(2);
    let ran = ran.says("in.jsonl, line 2: action").says("in.jsonl, line 3: ").says("2 errors");
    let entries = sandbox.entries();
    assert_eq!(
        entries.iter().map(|e| text(&e["action"])).collect::<Vec<_>>(),
        ["action-0", "action-1"]
    );
    assert_eq!(ran.json_lines().len(), 2);
    for (receipt, entry) in ran.json_lines().iter().zip(&entries) {
        for name in ["entry_id", "sequence", "entry_hash", "timestamp"] {
            assert_eq!(receipt[name], entry[name]);
        }
    }
}

#[test]
fn mistyped_paths_make_nothing() {
    let sandbox = Sandbox::new();
    sandbox.run("record audit nowhere.jsonl").exits(2).says("nowhere.jsonl");
    sandbox.write("events.jsonl", events(0..1));
    sandbox.run("record events.jsonl").exits(2).says("is a file");
    sandbox.run("record . events.jsonl").exits(2).says("other files");
    for command in ["verify", "query", "export", "checkpoint", "repair"] {
        sandbox.run(&format!("{command} audit")).exits(2).says("no log at audit");
    }
    assert_eq!(sandbox.path("").read_dir().unwrap().count(), 1);
}

#[test]
fn a_receipt_and_a_checkpoint_come_while_the_input_stays_open() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command("record audit --receipts --key-file elsewhere.key");
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut receipts = BufReader::new(child.stdout.take().unwrap()).lines();
    for n in 0..3 {
        child.stdin.as_ref().unwrap().write_all(events(n..n + 1).trim_end().as_bytes()).unwrap();
        assert!(receipts.next().unwrap().unwrap().contains(&format!("\"sequence\":{n},")));
    }
    assert_eq!(sandbox.verdict("audit")["entries"], 3, "an auditor waits for the checkpoint");
    assert!(child.wait().unwrap().success());
}

#[test]
fn sending_events_with_ids_again_adds_nothing() {
    let sandbox = Sandbox::new();
    let event =
        r#"{"event_type":"x","agent_did":"a","action":"pay","entry_id":"audit_00000000000000aa"}"#;
    let first = sandbox.feed("record audit --receipts", event).exits(0);
    let mut elsewhere = sandbox.command("record audit --receipts");
    let again =
        feed(elsewhere.env("SANDBOX_ID", "other"), event).exits(0).says("1 was there already");
    assert_eq!(first.stdout, again.stdout);
    sandbox.feed("record audit", event.replace("pay", "refund")).exits(2).says("different event");
    assert_eq!(sandbox.entries().len(), 1);
}

#[test]
fn segments_stay_within_their_size() {
    let sandbox = Sandbox::new();
    sandbox.feed("record audit --segment-size 4K", events(0..100)).exits(0);
    let segments = sandbox.path("audit/entries").read_dir().unwrap();
    let sizes: Vec<_> = segments.map(|file| file.unwrap().metadata().unwrap().len()).collect();
    assert!(sizes.len() > 10 && sizes.iter().all(|size| *size <= 4096), "{sizes:?}");
    assert_eq!(sandbox.verdict("audit")["entries"], 100);
    sandbox.run("record audit --segment-size 0").exits(2);
}

#[test]
fn a_closed_pipe_is_no_error_and_loses_no_event() {
    let sandbox = Sandbox::new();
    sandbox.write("in.jsonl", events(0..3000));
    for words in
        ["record audit in.jsonl --receipts", "query audit --all", "export audit", "verify audit"]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = sandbox.command(words).stdout(writer).output().unwrap();
        assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
    }
    assert_eq!(sandbox.verdict("audit")["entries"], 3000);
}
