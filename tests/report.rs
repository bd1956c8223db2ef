//! `report`, as far as it can be seen without a browser.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::{Value, json};

use crate::support::{SEGMENT, Sandbox, events, text};

struct Page(String);

impl Page {
    fn of(sandbox: &Sandbox, arguments: &str, code: i32) -> Self {
        let _ = fs::remove_file(sandbox.path("page.html"));
        sandbox.run(&format!("report {arguments} --output page.html")).exits(code);
        Self(sandbox.read("page.html"))
    }

    /// What a person sees with no script.
    fn words(&self) -> String {
        let (_, body) = self.0.split_once("<body>").expect("a body");
        let body = body.split("<script").next().unwrap_or_default();
        let texts = body.split('<').filter_map(|part| Some(part.split_once('>')?.1));
        Vec::from_iter(texts.flat_map(str::split_whitespace)).join(" ")
    }

    #[track_caller]
    fn says(self, phrases: &[&str]) -> Self {
        let words = self.words();
        for phrase in phrases {
            assert!(words.contains(phrase), "{phrase:?} is not in: {words:.5000}");
        }
        self
    }

    fn data(&self) -> Value {
        let (_, rest) = self.0.split_once("type=application/json>").expect("data");
        serde_json::from_str(rest.split_once("</script>").expect("its end").0).expect("JSON")
    }
}

fn record(sandbox: &Sandbox, events: impl IntoIterator<Item = Value>) {
    let lines = String::from_iter(events.into_iter().map(|event| format!("{event}\n")));
    sandbox.feed("record audit", lines).exits(0);
}

#[test]
fn the_verdict_says_what_it_rests_on() {
    let sandbox = Sandbox::with_log(20);
    sandbox.write("kept", sandbox.run("checkpoint audit").exits(0).stdout);
    let (key, verdict) = (sandbox.read("audit.pub"), sandbox.verdict("audit"));
    let checkpoint = format!("20 entries, root {}", text(&verdict["root"]));

    Page::of(&sandbox, "audit --verifier-key audit.pub --checkpoint kept", 0).says(&[
        "Verified 20 entries checked",
        &format!("Key Pinned {}", key.trim()),
        &format!("Checkpoint Signed {checkpoint}"),
        &format!("Kept checkpoint Given {checkpoint}"),
        "Entries 20 Agents 3 Tools 20 Denied 3 Approved 0 Failed 0",
    ]);
    sandbox.rename("audit.key", "elsewhere");
    Page::of(&sandbox, "audit", 0).says(&[
        "Verified, with a key that was not pinned",
        "a forger could have put their own",
        "Kept checkpoint Not given",
        "an older copy put back",
    ]);
}

#[test]
fn an_empty_log_and_a_filter_with_no_match_say_so() {
    Page::of(&Sandbox::with_log(0), "audit", 0).says(&["The log is empty", "no entries to show"]);
    let sandbox = Sandbox::with_log(20);
    Page::of(&sandbox, "audit --agent nobody", 0).says(&["0 of 20 entries", "agent_did = nobody"]);
    Page::of(&sandbox, "audit --outcome denied", 0).says(&["3 of 20 entries", "Entries 3 Agents"]);
    sandbox.run("report audit --trace nowhere -o page.html").exits(1).says("no trace nowhere");
    sandbox.run("report audit -o -").exits(0).prints("</html>");
}

#[test]
fn every_kind_of_damage_gives_a_page_that_shows_it() {
    let damages: [fn(&Sandbox); 8] = [
        |s| s.edit(SEGMENT, |log| log.replace("action-4", "action-X")),
        |s| s.edit(SEGMENT, |log| log.split_inclusive('\n').skip(1).collect()),
        |s| s.edit(SEGMENT, |log| log.split_inclusive('\n').take(5).collect()),
        |s| s.edit(SEGMENT, |log| format!("not JSON\n{log}")),
        |s| s.edit("audit/checkpoint", |note| note.replace("\n20\n", "\n19\n")),
        |s| s.rename("audit/checkpoint", "gone"),
        |s| s.write("audit.pub", s.run("init other").exits(0).stdout),
        |s| {
            s.rename("audit", "gone");
            s.rename("audit.key", "gone.key");
            fs::create_dir(s.path("audit")).expect("a folder");
        },
    ];
    for damage in damages {
        let sandbox = Sandbox::with_log(20);
        damage(&sandbox);
        let verdict = sandbox.verdict("audit --verifier-key audit.pub");
        let problem = &text(&verdict["problems"][0]["message"])[1..];
        let page = Page::of(&sandbox, "audit --verifier-key audit.pub", 1);
        let page = page.says(&["Verification failed", problem, "Activity unverified"]);
        assert!(!page.words().contains("Verified"));
        assert!(!page.0.contains(r#""verified":true"#));
    }
}

#[test]
fn many_problems_do_not_push_the_key_and_checkpoint_down() {
    let sandbox = Sandbox::with_log(120);
    sandbox.edit(SEGMENT, |log| log.replace("action-", "edited-"));
    let words = Page::of(&sandbox, "audit", 1).says(&["Problems 6 to 100 of 120 Entry 5 "]).words();
    let (above, below) = words.split_once("Key Not pinned").expect("the key");
    assert_eq!([above, below].map(|part| part.matches("was changed").count()), [5, 95]);
}

#[test]
fn a_kept_checkpoint_shows_a_rollback_whatever_the_filter() {
    let sandbox = Sandbox::with_log(20);
    sandbox.copy_in(&sandbox.path("audit"), "older");
    sandbox.feed("record audit", events(20..25)).exits(0);
    sandbox.write("kept", sandbox.run("checkpoint audit").exits(0).stdout);
    Page::of(&sandbox, "older --checkpoint kept --trace trace-0", 1)
        .says(&["Verification failed", "Kept checkpoint Given 25 entries"]);
}

#[test]
fn totals_cover_what_the_table_leaves_out_and_an_old_denial_stays_in_it() {
    let sandbox = Sandbox::new();
    let call = |agent: String| json!({"event_type": "tool_invocation", "agent_did": agent, "action": "read"});
    let denial = json!({"event_type": "tool_blocked", "agent_did": "busy", "action": "drop", "matched_rule": "no-drops"});
    let crowd = (0..10_200).map(|number| call(format!("agent-{number}")));
    record(&sandbox, [denial].into_iter().chain(crowd).chain(vec![call("busy".into()); 50]));

    let page = Page::of(&sandbox, "audit", 0).says(&[
        "Entries 10,251 Agents 10,000+ Tools 2 Denied 1",
        "Failed busy 51 1 0",
        "More than 9,988 others 10,189 0 0",
        "read 10,250 0 0",
        "leave out 250 older entries",
        "drop denied by no-drops",
    ]);
    let rows = &page.data()["rows"];
    assert_eq!(
        [&rows[0], &rows[1], &rows[10_000]].map(|row| text(&row["sequence"])),
        ["0", "251", "10250"]
    );
}

#[test]
fn a_request_and_its_result_are_one_call() {
    let sandbox = Sandbox::new();
    let types = ["tool_requested", "tool_invocation", "tool_requested"];
    record(
        &sandbox,
        types.map(|kind| json!({"event_type": kind, "agent_did": "a", "action": "run"})),
    );
    Page::of(&sandbox, "audit", 0).says(&["Tool Requests Calls Denied Failed run 2 1 0 0"]);
}

#[test]
fn a_call_that_was_never_answered_has_failed_and_a_cancelled_one_has_not() {
    let sandbox = Sandbox::new();
    let call = |outcome| json!({"event_type": "tool_invocation", "agent_did": "a", "action": outcome, "outcome": outcome});
    record(&sandbox, ["unanswered", "cancelled", "error"].map(call));
    Page::of(&sandbox, "audit", 0).says(&["Failed 2", "cancelled 1 0 0", "unanswered 1 0 1"]);
}

#[test]
fn huge_values_are_cut_and_a_trace_past_the_limit_gets_no_partial_bom() {
    let (sandbox, long) = (Sandbox::new(), "é".repeat(100_000));
    let event = |agent: &str, trace: &str, size: usize| {
        json!({"event_type": "tool_invocation", "agent_did": format!("{long}{agent}"), "action": "put",
               "trace_id": format!("{long}{trace}"), "data": {"text": "x".repeat(size)}})
    };
    let large = (0..3).map(|_| event("a", "large", 12 << 20));
    record(&sandbox, large.chain([event("b", "small", 1)]));

    let page = Page::of(&sandbox, "audit", 0).says(&[
        "Entries 4 Agents 2",
        "cut from 200,001 bytes",
        "no room for the Decision BOM of 1 trace",
    ]);
    assert!(page.0.len() < 100_000, "{} bytes", page.0.len());
    let data = page.data();
    let bom = |row: usize| {
        &data["decisions"][data["rows"][row]["trace"].as_u64().expect("a trace") as usize]["bom"]
    };
    assert!(bom(0).is_null() && bom(3).is_object());
}

#[test]
fn a_bom_is_that_of_explain_even_where_the_filter_hides_part_of_its_trace() {
    let sandbox = Sandbox::new();
    let score = |score| json!({"event_type": "trust_score_updated", "agent_did": "did:web:example.com:support", "action": "score", "data": {"score": score}});
    record(&sandbox, [score(1)]);
    sandbox.feed("record audit", include_str!("../docs/sample-events.jsonl")).exits(0);
    record(&sandbox, [score(2)]);

    let data = Page::of(&sandbox, "audit --type approval_decision", 0).data();
    let facts = data["decisions"][0]["bom"]["facts"].as_array().expect("facts");
    let explained = sandbox.run("explain audit --trace refund-7301 --json").exits(0).json();
    let fields = explained["fields"].as_array().expect("fields");
    let fields = Vec::from_iter(fields.iter().filter(|field| field["name"] != "trust_score_trend"));
    assert_eq!(facts.len(), fields.len());
    for (fact, field) in facts.iter().zip(fields) {
        assert_eq!((&fact["name"], &fact["basis"][0]), (&field["name"], &field["entries"][0]));
        match &field["value"] {
            Value::String(value) => assert_eq!(fact["values"], json!([value])),
            Value::Number(value) => assert_eq!(fact["values"], json!([value.to_string()])),
            _ => {}
        }
    }
}

#[test]
fn imported_entries_are_marked_and_no_agent_can_claim_the_mark() {
    let sandbox = Sandbox::new();
    sandbox.write("old.json", include_str!("toolkit/written/export.json"));
    sandbox.run("import audit old.json").exits(0);
    record(
        &sandbox,
        [
            json!({"event_type": "x", "agent_did": "a", "action": "b", "data": {"agent_audit": {"import": {}}}}),
        ],
    );

    let is_imported = |entry: &Value| entry["data"]["agent_audit"]["import"].is_object();
    let expected = Vec::from_iter(sandbox.entries().iter().map(is_imported));
    assert_eq!((expected.contains(&true), expected.last()), (true, Some(&false)));
    let data = Page::of(&sandbox, "audit", 0).says(&["which this log did not witness"]).data();
    let rows = data["rows"].as_array().expect("rows");
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| row["marks"].to_string().contains("imported"))),
        expected
    );
}

#[test]
fn the_page_never_takes_the_place_of_evidence() {
    let sandbox = Sandbox::with_log(3);
    sandbox.write("kept", sandbox.run("checkpoint audit").exits(0).stdout);
    sandbox.write("key.html", sandbox.read("audit.key"));
    symlink("audit.key", sandbox.path("link.html")).expect("a link");
    symlink("audit", sandbox.path("alias")).expect("a link");

    for name in
        ["audit.key", "audit.pub", "kept", "key.html", "link.html", SEGMENT, "alias/checkpoint"]
    {
        let before = sandbox.read(name);
        sandbox.run(&format!("report audit -o {name}")).exits(2).says("cannot go to");
        assert_eq!(sandbox.read(name), before);
    }
    sandbox.rename("audit.key", "elsewhere");
    for name in ["audit.key", "audit/new.html", "alias/index/../new.html", "nowhere/new.html"] {
        sandbox.run(&format!("report alias/../audit -o {name}")).exits(2).says("cannot go to");
        assert!(!sandbox.path(name).exists());
    }
    sandbox.run("report audit -o .").exits(2).says("not a file");
}

#[test]
fn an_earlier_page_is_replaced_whole_or_not_at_all() {
    let sandbox = Sandbox::with_log(3);
    let mode = || sandbox.path("page").metadata().expect("the page").permissions().mode() & 0o777;
    sandbox.run("report audit -o page").exits(0);
    assert_eq!(mode(), 0o600);
    fs::set_permissions(sandbox.path("page"), PermissionsExt::from_mode(0o644)).expect("chmod");
    let files = || fs::read_dir(sandbox.path("")).expect("the folder").count();
    let before = (sandbox.read("page"), files());

    let small_disk = "trap '' XFSZ; ulimit -f 4; exec \"$0\" report audit -o page";
    let mut limited = sandbox.program("sh");
    limited.args(["-c", small_disk, crate::support::BINARY]);
    crate::support::feed(&mut limited, "").exits(3).says("cannot write");
    assert!(before == (sandbox.read("page"), files()));

    sandbox.run("report audit --outcome denied -o page").exits(0);
    assert!(sandbox.read("page").contains("Filtered"));
    assert_eq!(mode(), 0o644);
}
