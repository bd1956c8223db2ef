//! `query` and `export`.

use serde_json::json;

use crate::support::{Sandbox, text};

fn sequences(sandbox: &Sandbox, flags: &str) -> Vec<u64> {
    let entries = sandbox.run(&format!("query audit --json {flags}")).exits(0).json_lines();
    entries.iter().map(|entry| entry["sequence"].as_u64().expect("a sequence")).collect()
}

#[test]
fn filters_and_limits_give_the_same_with_and_without_the_index() {
    let sandbox = Sandbox::with_log(1000);
    for index in ["", "--no-index"] {
        let found = |flags| sequences(&sandbox, &format!("{flags} {index}"));
        assert_eq!(found(""), Vec::from_iter(900..1000));
        assert_eq!(found("--trace trace-3"), [15, 16, 17, 18, 19]);
        assert_eq!(found("--agent did:agent:0 --outcome denied --limit 2"), [966, 987]);
        assert_eq!(found("--type tool_invocation --since 2h --all").len(), 1000);
        assert_eq!(found("--limit 0 --until 9999-12-31").len(), 1000);
        assert!(found("--until 2020-01-01").is_empty() && found("--session none").is_empty());
    }
    sandbox.run("query audit").exits(0).says("showing the last 100");
    assert!(sandbox.run("query audit --limit 1000").exits(0).stderr.is_empty());
}

#[test]
fn a_plain_date_takes_in_its_whole_day() {
    let sandbox = Sandbox::with_log(1);
    let entries = sandbox.entries();
    let day = &text(&entries[0]["timestamp"])[..10];
    assert_eq!(sequences(&sandbox, &format!("--since {day} --until {day}")), [0]);
    sandbox.run("query audit --since yesterday").exits(2).says("2h");
    sandbox.run("query audit --since 1h --until 2h").exits(2).says("is after");
}

#[test]
fn an_entry_or_trace_that_is_not_there_exits_1() {
    let sandbox = Sandbox::with_log(5);
    sandbox.run("query audit --id audit_0000000000000000").exits(1).says("no entry");
    sandbox.run("query audit --trace nowhere").exits(1).says("no trace");
    sandbox.run("query audit --trace trace-0 --outcome error").exits(0).says("no entry matches");
    sandbox.run("query audit --id 7").exits(2);
}

#[test]
fn an_agents_text_cannot_steer_the_terminal_or_add_a_row() {
    let sandbox = Sandbox::new();
    let event = json!({"event_type": "x", "agent_did": "a\u{202e}", "action": "\u{1b}[2J\nforged", "\u{1b}]0;": 1});
    let recorded = sandbox.feed("record audit", event.to_string()).exits(0);
    let table = sandbox.run("query audit").exits(0).prints(r"\u{1b}[2J\nforged").stdout;
    assert_eq!(table.lines().count(), 2);
    assert!(!(table + &recorded.stderr).contains(['\u{1b}', '\u{202e}']));
}

#[test]
fn an_export_is_evidence_on_its_own() {
    let sandbox = Sandbox::with_log(150);
    sandbox.write("whole.json", sandbox.run("export audit").exits(0).stdout);
    sandbox.write("some.json", sandbox.run("export audit --outcome denied").exits(0).stdout);
    std::fs::remove_dir_all(sandbox.path("audit")).unwrap();

    assert_eq!(sandbox.verdict("whole.json --verifier-key audit.pub")["entries"], 150);
    let partial = sandbox.feed("verify - --verifier-key audit.pub", sandbox.read("some.json"));
    partial.exits(0).prints("22 of 150 entries; omissions cannot be seen");
    sandbox.run("verify whole.json").exits(2).says("--verifier-key");
    for name in ["whole.json", "some.json"] {
        sandbox.edit(name, |export| export.replace("action-14\"", "action-15\""));
        let verdict = sandbox.verdict(&format!("{name} --verifier-key audit.pub"));
        assert_eq!(
            (&verdict["problems"][0]["kind"], &verdict["problems"][0]["sequence"]),
            (&json!("edited"), &json!(14))
        );
    }
}

#[test]
fn every_format_holds_every_match() {
    let sandbox = Sandbox::with_log(150);
    let export = |format| sandbox.run(&format!("export audit --format {format}")).exits(0);
    assert_eq!(export("jsonl").json_lines(), sandbox.entries());
    assert_eq!(export("cloudevents").json()[149]["type"], "ai.agentmesh.tool.invoked");
    assert_eq!(export("csv").stdout.lines().count(), 151);
}
