//! What `import` stores, in which order, and how often.

use std::process::Stdio;
use std::thread;
use std::time::Duration;

use agent_audit::sinks::FileAuditSink;
use agent_audit::{AuditEvent, AuditLog, AuditSink, EventType};

use super::*;
use crate::support::{SEGMENT, events};

pub fn every_form_comes_through(sandbox: &Sandbox) {
    for form in FORMS {
        for _again in 0..2 {
            sandbox.run(&format!("import audit {form} --secret-file secret")).exits(0);
            assert_holds_the_history(sandbox, form);
        }
        forget_log(sandbox);
    }
}

#[test]
fn ids_times_and_every_field_come_through_once() {
    every_form_comes_through(&written());
}

#[test]
fn an_entry_says_where_it_came_from() {
    let sandbox = written();
    for (form, format) in [(FILE, "file"), (CAPTURE, "stdout"), (EXPORT, "export")] {
        sandbox.run(&format!("import audit {form} --secret-file secret")).exits(0);
        let entries = sandbox.entries();
        let origin = origin(&entries[MARKED]);
        assert!(origin["format"] == format && origin["file"] == form, "{origin}");
        assert_eq!(origin["line"], if form == EXPORT { 1 } else { MARKED + 1 });
        assert_eq!(origin["signature_checked"], form == FILE);
        assert_eq!(origin.get("source"), None, "the stored entry gives back this one");

        let line = &lines(&sandbox, if form == FILE { FILE } else { CAPTURE })[MARKED];
        let original: Value = serde_json::from_str(line).unwrap();
        for member in ["content_hash", "entry_hash", "previous_hash", "signature"] {
            assert_eq!(origin["hashes"][member], original[member], "{form}: {member}");
        }
        let unhashed = |name: &str| origin["unhashed"].as_array().unwrap().contains(&name.into());
        assert!(unhashed("environment") && !unhashed("action"), "{origin}");
        assert_eq!(unhashed("policy_decision"), form != FILE);
        forget_log(&sandbox);
    }
    sandbox.run("import audit file.jsonl").exits(0);
    assert_eq!(origin(&sandbox.entries()[0])["signature_checked"], false);
}

#[test]
fn the_source_line_is_kept_where_a_value_was_changed() {
    let sandbox = written();
    sandbox.run("import audit file.jsonl").exits(0);
    let (entries, lines) = (sandbox.entries(), lines(&sandbox, FILE));
    // Floats, huge integers, NaN, integer keys, and a time in another zone.
    for position in [1, 2, 3, 5, 8] {
        assert_eq!(origin(&entries[position])["source"], lines[position].trim_end());
    }
}

#[test]
fn entries_that_a_log_would_refuse_are_kept_with_their_source() {
    let sandbox = written();
    for name in ["odd.jsonl", "odd.json"] {
        for _again in 0..2 {
            sandbox.run(&format!("import audit {name} --secret-file secret")).exits(0);
        }
        let (entries, original) = (sandbox.entries(), sandbox.read(name));
        let [foreign_id, reserved_type, reserved_key, _deep, halves, no_action] = &entries[..]
        else {
            panic!("{name} gave {} entries", entries.len());
        };
        assert!(entries[..5].iter().all(|entry| original.contains(text(&origin(entry)["source"]))));
        assert_eq!(no_action["action"], "");
        assert!(text(&origin(foreign_id)["source"]).contains("order-17"));
        assert!(!text(&reserved_type["event_type"]).starts_with("agent-audit."));
        assert!(origin(reserved_key)["signature_checked"].is_boolean());
        assert!(reserved_key["data"]["caller_agent_audit"]["import"].is_object());
        assert_eq!(halves["data"]["halves"][0], "a\u{fffd}");
        assert_eq!(sandbox.verdict("audit")["valid"], true);
        forget_log(&sandbox);
    }
}

#[test]
fn a_member_that_the_toolkit_does_not_know_is_not_lost() {
    let sandbox = written();
    sandbox.edit(FILE, |file| file.replace(r#""the-action""#, r#""the-action", "pod": "web-1""#));
    sandbox.run("import audit file.jsonl").exits(0);
    assert!(text(&origin(&sandbox.entries()[MARKED])["source"]).contains("web-1"));
}

#[test]
fn rotated_files_go_in_order_of_time_however_they_are_named() {
    let sandbox = written();
    for (part, name) in ["c", "a", "b"].iter().enumerate() {
        sandbox.rename(&format!("rotated-{part}.jsonl"), name);
    }
    for names in ["a b c", "b a c", "c b a b"] {
        sandbox.run(&format!("import audit {names} --secret-file secret")).exits(0);
        assert_holds_the_history(&sandbox, FILE);
        forget_log(&sandbox);
    }
}

#[test]
fn a_capture_may_continue_another_file() {
    let sandbox = written();
    let lines = lines(&sandbox, CAPTURE);
    sandbox.write("head", lines[..5].concat());
    sandbox.write("tail", lines[5..].concat());
    sandbox.run("import audit tail").exits(1);
    sandbox.run("import audit tail head").exits(0);
    assert_holds_the_history(&sandbox, CAPTURE);
}

#[test]
fn a_failing_file_is_left_out_whole_and_the_others_go_in() {
    let sandbox = written();
    let intact = sandbox.read("rotated-1.jsonl");
    sandbox.edit("rotated-1.jsonl", |file| file.replace(r#""ten""#, r#""nine""#));
    let import = "import audit rotated-2.jsonl rotated-1.jsonl rotated-0.jsonl";
    let ran = sandbox.run(import).exits(1);
    assert!((ran.stdout + &ran.stderr).contains("rotated-1.jsonl"));
    let files: Vec<_> = sandbox.entries().iter().map(|e| origin(e)["file"].clone()).collect();
    assert_eq!(files, [["rotated-0.jsonl"; 4], ["rotated-2.jsonl"; 4]].concat());

    sandbox.write("rotated-1.jsonl", intact);
    sandbox.run(import).exits(0);
    assert_eq!(sandbox.entries().len(), 12);
}

#[test]
fn a_file_that_grew_or_was_renamed_adds_only_what_is_new() {
    let sandbox = written();
    for form in [FILE, CAPTURE] {
        let lines = lines(&sandbox, form);
        // The writer is in the middle of its eighth line.
        sandbox.write("growing", lines[..7].concat() + r#"{"action": "t"#);
        sandbox.run("import audit growing").exits(0);
        assert_eq!(sandbox.entries().len(), 7);
        sandbox.run(&format!("import audit {form} --secret-file secret")).exits(0);
        assert_holds_the_history(&sandbox, form);
        forget_log(&sandbox);
    }
}

#[test]
fn an_id_that_is_there_with_other_content_is_reported() {
    let sandbox = written();
    let live = r#"{"event_type": "t", "agent_did": "d", "action": "live", "entry_id": "ID"}"#;
    sandbox.feed("record audit", live.replace("ID", MARKED_ID)).exits(0);
    sandbox.run("import audit file.jsonl").exits(2).says(MARKED_ID);
    let entries = sandbox.entries();
    assert!(entries.len() == 12 && entries[0]["action"] == "live");
}

#[test]
fn time_filters_find_imported_entries_among_live_ones() {
    let sandbox = written();
    sandbox.feed("record audit", events(0..300)).exits(0);
    sandbox.run("import audit export.json").exits(0);
    sandbox.feed("record audit", events(0..300)).exits(0);
    let found = |filter: &str| {
        sandbox.run(&format!("query audit --all --json {filter}")).exits(0).json_lines()
    };
    for index in ["", "--no-index"] {
        let hour =
            found(&format!("--since 2024-03-01T04:00:00Z --until 2024-03-01T04:59:00Z {index}"));
        assert!(hour.len() == 1 && hour[0]["entry_id"] == MARKED_ID);
        assert_eq!(found(&format!("--until 2024-03-01 {index}")).len(), 12);
        assert_eq!(found(&format!("--since 2024-03-02 {index}")).len(), 600);
    }
}

/// Has our own sink write `count` approved actions to `ours.jsonl`, and gives their ids.
fn write_with_our_sink(sandbox: &Sandbox, count: usize) -> Vec<String> {
    let log = AuditLog::in_memory().expect("a log");
    let event = |n| AuditEvent::new(EventType::ToolInvocation, "did:a", format!("action-{n}"));
    let logged = (0..count).map(|n| log.log(event(n).approver_did("did:ops")).expect("logged"));
    let entries: Vec<_> = logged.collect();
    let sink = FileAuditSink::open(sandbox.path("ours.jsonl"), SECRET).expect("a file");
    sink.write_batch(&entries).expect("written");
    entries.iter().map(|entry| entry.entry_id().to_string()).collect()
}

#[test]
fn the_approver_in_our_own_file_is_protected_and_imported() {
    let sandbox = written();
    write_with_our_sink(&sandbox, 3);
    sandbox.run("import audit ours.jsonl --secret-file secret").exits(0);
    assert_eq!(sandbox.entries()[2]["approver_did"], "did:ops");
    sandbox.edit("ours.jsonl", |file| file.replacen("did:ops", "did:intern", 1));
    assert_eq!(kinds(&sandbox.verdict("ours.jsonl --secret-file secret")), ["edited"]);
}

#[test]
fn an_import_that_was_killed_is_finished_by_the_next() {
    let sandbox = written();
    let ids = write_with_our_sink(&sandbox, 10_000);
    let import = "import audit ours.jsonl --secret-file secret";
    let mut command = sandbox.command(import);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let is_begun = || sandbox.path(SEGMENT).metadata().is_ok_and(|segment| segment.len() > 0);
    while !is_begun() && child.try_wait().unwrap().is_none() {
        thread::sleep(Duration::from_millis(1));
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(sandbox.read(SEGMENT).lines().count() < ids.len(), "it finished before the kill");

    sandbox.run(import).exits(0);
    let entries = sandbox.entries();
    // A torn write leaves an entry of the log's own.
    let imported = entries.iter().filter(|entry| origin(entry).is_object());
    assert!(imported.map(|entry| text(&entry["entry_id"])).eq(&ids));
    assert_eq!(sandbox.verdict("audit")["valid"], true);
}
