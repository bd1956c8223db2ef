//! What an auditor is told about damage, and how an operator gets back to recording.

use serde_json::json;

use crate::support::{SEGMENT, Sandbox, events, feed, text};

#[test]
fn an_edit_is_named_by_entry_file_and_line_and_a_successor_records_it() {
    let sandbox = Sandbox::with_log(10);
    sandbox.edit(SEGMENT, |lines| lines.replace("action-4", "action-x"));
    let verdict = sandbox.verdict("audit --verifier-key audit.pub");
    let problem = &verdict["problems"][0];
    assert_eq!((&problem["kind"], &problem["sequence"]), (&json!("edited"), &json!(4)));
    assert_eq!(verdict["problems"].as_array().unwrap().len(), 1);
    sandbox.run("verify audit").exits(1).prints("entries/00000000000000000000.jsonl, line 5");

    let evidence = sandbox.read(SEGMENT);
    for words in ["record audit", "repair audit", "query audit", "export audit", "checkpoint audit"]
    {
        let ran = sandbox.feed(words, events(0..1)).exits(1).says("init NEW --after audit");
        assert!(ran.stdout.is_empty(), "{words} printed {}", ran.stdout);
    }
    sandbox.run("init next --after audit").exits(0);
    let first = &sandbox.run("query next --json").exits(0).json_lines()[0];
    assert_eq!(first["data"]["checkpoint"], sandbox.read("audit/checkpoint"));
    assert_eq!(first["data"]["problems"][0]["kind"], "edited");
    assert_eq!(sandbox.read(SEGMENT), evidence);
}

#[test]
fn a_forged_tail_is_withheld_refused_and_set_aside_by_repair() {
    let sandbox = Sandbox::with_log(3);
    let checkpoint = sandbox.read("audit/checkpoint");
    sandbox.feed("record audit", events(3..4)).exits(0);
    sandbox.write("audit/checkpoint", checkpoint);
    sandbox
        .edit(SEGMENT, |lines| format!("{}{}\"}}\n", &lines[..lines.len() - 67], "0".repeat(64)));
    let forged = format!("{}\n", sandbox.read(SEGMENT).lines().last().unwrap());

    assert_eq!(sandbox.verdict("audit")["problems"][0]["kind"], "forged_signature");
    assert_eq!(sandbox.run("query audit --json").exits(0).says("withheld").json_lines().len(), 3);
    sandbox.feed("record audit", events(4..5)).exits(1).says("agent-audit repair audit");
    sandbox.run("repair audit").exits(0).says("is repaired");
    let entries = sandbox.entries();
    assert_eq!(entries[3]["event_type"], "agent-audit.recovery");
    assert_eq!(sandbox.read(&format!("audit/{}", text(&entries[3]["resource"]))), forged);
    assert_eq!(sandbox.verdict("audit")["valid"], true);
}

#[test]
fn unsigned_entries_fail_an_auditor_until_the_owner_signs_them() {
    let sandbox = Sandbox::with_log(3);
    let checkpoint = sandbox.read("audit/checkpoint");
    sandbox.feed("record audit", events(3..5)).exits(0);
    sandbox.write("audit/checkpoint", checkpoint);
    assert_eq!(sandbox.verdict("audit")["entries"], 5);
    sandbox.rename("audit.key", "hidden.key");
    assert_eq!(sandbox.verdict("audit")["problems"][0]["kind"], "unsigned_tail");
    sandbox
        .run("export audit --format jsonl")
        .exits(0)
        .says("withheld 2 entries")
        .says("exported 3");
    sandbox.run("checkpoint audit --key-file hidden.key").exits(0).prints("\n5\n");
    assert_eq!(sandbox.verdict("audit")["valid"], true);
}

#[test]
fn a_torn_line_is_a_notice_and_the_next_writer_records_it() {
    let sandbox = Sandbox::with_log(3);
    sandbox.edit(SEGMENT, |lines| format!("{lines}{{\"action\":\"unfini"));
    sandbox.run("verify audit").exits(0).prints("unfinished line");
    sandbox.feed("record audit", events(3..4)).exits(0).says("17 bytes");
    assert_eq!(sandbox.entries()[3]["data"]["length"], 17);
}

#[test]
fn a_replaced_log_fails_against_the_pinned_key() {
    let sandbox = Sandbox::with_log(3);
    sandbox.feed("record forged", events(0..2)).exits(0);
    sandbox.rename("forged.key", "hidden.key");
    sandbox.run("verify forged").exits(0).prints("not pinned");
    assert_eq!(
        sandbox.verdict("forged --verifier-key audit.pub")["problems"][0]["kind"],
        "wrong_key"
    );
    sandbox.run("query forged --verifier-key audit.pub").exits(1);
}

#[test]
fn a_missing_checkpoint_or_log_is_never_started_afresh() {
    let sandbox = Sandbox::with_log(3);
    std::fs::remove_file(sandbox.path("audit/checkpoint")).unwrap();
    assert_eq!(sandbox.verdict("audit")["problems"][0]["kind"], "missing_checkpoint");
    sandbox.feed("record audit", events(0..1)).exits(1);
    std::fs::remove_dir_all(sandbox.path("audit")).unwrap();
    sandbox.feed("record audit", events(0..1)).exits(1).says("is gone");
    assert!(!sandbox.path("audit").exists());
    sandbox.run("init next --after audit").exits(0);
    sandbox.run("query next --json").exits(0).prints("missing_log");
}

#[test]
fn a_successor_records_a_rollback_that_only_a_kept_checkpoint_shows() {
    let sandbox = Sandbox::with_log(3);
    sandbox.copy_in(&sandbox.path("audit"), "older");
    sandbox.feed("record audit", events(3..5)).exits(0);
    sandbox.write("kept", sandbox.run("checkpoint audit").exits(0).stdout);
    sandbox.run("prove older --from kept").exits(1).says("--after older --checkpoint FILE");
    sandbox.run("init next --after older --checkpoint kept --verifier-key audit.pub").exits(0);
    let record = sandbox.run("query next --json").exits(0).json();
    assert_eq!(record["data"]["problems"][0]["kind"], "rollback");
}

#[test]
fn an_emptied_folder_fails_for_someone_who_holds_its_key() {
    let sandbox = Sandbox::with_log(1);
    std::fs::create_dir(sandbox.path("emptied")).unwrap();
    let verdict = sandbox.verdict("emptied --verifier-key audit.pub");
    assert_eq!(verdict["problems"][0]["kind"], "missing_log");
    sandbox.run("verify emptied").exits(2);
}

#[test]
fn the_key_of_another_log_is_suspected_before_the_log() {
    let sandbox = Sandbox::with_log(1);
    sandbox.run("init other").exits(0);
    sandbox.run("query audit --key-file other.key").exits(1).says("First check that the key");
    sandbox.run("init third --key-file other.key").exits(1).says("the key of another log");
}

#[test]
fn a_secret_given_in_place_of_its_file_is_never_repeated() {
    let sandbox = Sandbox::with_log(1);
    let secret = sandbox.read("audit.key");
    for command in ["verify audit", "record new", "query audit"] {
        let mut by_variable = sandbox.command(command);
        let by_variable = feed(by_variable.env("AGENT_AUDIT_KEY_FILE", secret.trim()), "");
        let by_flag = sandbox.run(&format!("{command} --key-file {secret}")).exits(2);
        assert!(!(by_variable.stderr + &by_flag.stderr).contains("PRIVATE"));
        assert!(!sandbox.path("new").exists());
    }
}

#[test]
fn exporting_an_entry_or_trace_that_is_not_there_exits_with_1() {
    let sandbox = Sandbox::with_log(2);
    sandbox.run("export audit --trace none").exits(1).says("no trace none");
    sandbox.run("export audit --id audit_0000000000000000").exits(1);
    sandbox.run("export audit --trace trace-0 --outcome none").exits(0);
}
