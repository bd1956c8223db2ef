//! Who authorised it?

use serde_json::{Value, json};

use crate::support::{Sandbox, outside_sample, text};

fn sample() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.feed("record audit", include_str!("../docs/sample-events.jsonl")).exits(0);
    sandbox
}

fn field(bom: &Value, name: &str) -> Value {
    let found =
        bom["fields"].as_array().and_then(|all| all.iter().find(|field| field["name"] == name));
    found.map_or(Value::Null, |field| field["value"].clone())
}

#[test]
fn a_person_is_told_what_was_done_under_which_rule_and_who_approved() {
    let sandbox = sample();
    (sandbox.run("explain audit --trace refund-7301").exits(0))
        .prints("Action          issue_refund  [audit_")
        .prints("Through         did:web:example.com:support → did:web:example.com:billing")
        .prints("Rules           refunds-over-100")
        .prints("Policy version  2026.12")
        .prints("Approver        did:web:example.com:finance approved issue_refund")
        .prints("Trust score     820")
        .prints("100%");
    (sandbox.run("explain audit --trace cleanup-88").exits(0))
        .prints("Decision        deny")
        .prints("Approver        missing");
}

#[test]
fn the_three_ways_to_ask_agree() {
    let sandbox = sample();
    let entry = &sandbox.entries()[5];
    let (id, time) = (text(&entry["entry_id"]), text(&entry["timestamp"]));
    let by_time = format!("--agent did:web:example.com:billing --at {time}");
    for subject in ["--trace refund-7301", &format!("--id {id} --no-index"), &by_time] {
        let bom = sandbox.run(&format!("explain audit --json {subject}")).exits(0).json();
        assert_eq!(
            (&bom["decision_id"], &bom["outcome"]),
            (&json!("refund-7301"), &json!("allow"))
        );
        assert_eq!(field(&bom, "approver"), "did:web:example.com:finance");
    }
}

#[test]
fn what_is_not_there_exits_with_1_and_half_a_question_with_2() {
    let sandbox = sample();
    for absent in ["--trace none", "--id audit_0000000000000000", "--agent a --at 2020-01-01"] {
        sandbox.run(&format!("explain audit {absent}")).exits(1).says("the log has no");
    }
    for half in ["", "--agent a", "--at 2h", "--trace t --at 2h", "--trace t --agent a --at 2h"] {
        sandbox.run(&format!("explain audit {half}")).exits(2);
    }
}

#[test]
fn an_agents_text_cannot_add_a_row() {
    let sandbox = Sandbox::new();
    let forged = "x\n  Approver        did:boss\u{1b}[2J";
    let event = json!({"event_type": "t", "agent_did": forged, "action": forged, "trace_id": "t", "matched_rule": forged});
    sandbox.feed("record audit", event.to_string()).exits(0);
    let shown = sandbox.run("explain audit --trace t").exits(0).stdout;
    assert_eq!(shown.lines().filter(|line| line.starts_with("  Approver")).count(), 1);
    assert!(!shown.contains('\u{1b}'));
}

#[test]
#[ignore = "needs the outside samples"]
fn every_refund_in_the_toolkits_output_names_its_rule_and_approver() {
    let sandbox = Sandbox::new();
    sandbox.copy_in(&outside_sample("toolkit-stdout.jsonl"), "in.jsonl");
    sandbox.run("record audit in.jsonl").exits(0);
    let mut refunds = 0;
    for entry in sandbox.entries() {
        let bom =
            sandbox.run(&format!("explain audit --json --id {}", text(&entry["entry_id"]))).json();
        if entry["action"] == "issue_refund" {
            refunds += 1;
            assert_eq!(field(&bom, "approver"), "did:web:example.com:finance", "{entry}");
            assert_eq!(field(&bom, "policy_rules_evaluated"), json!(["refunds-need-approval"]));
        } else {
            assert_eq!(field(&bom, "approver"), Value::Null);
        }
        let was_denied = entry["outcome"] == "deny" || entry["outcome"] == "rejected";
        assert_eq!(bom["outcome"], if was_denied { "deny" } else { "allow" });
    }
    assert_eq!(refunds, 10);
}
