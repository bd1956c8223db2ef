//! The main job on files that we did not write.

use crate::support::{Sandbox, events, outside_sample, text};

#[test]
#[ignore = "needs AGENT_AUDIT_SHARED"]
fn the_toolkits_output_is_recorded_queried_and_proved() {
    let sandbox = Sandbox::new();
    sandbox.copy_in(&outside_sample("toolkit-stdout.jsonl"), "in.jsonl");
    let source = sandbox.read("in.jsonl");
    let ran = sandbox.run("record audit in.jsonl").exits(0);
    assert_eq!(ran.stderr.matches("kept under data").count(), 1, "{}", ran.stderr);
    sandbox.rename("audit.key", "hidden.key");
    assert_eq!(sandbox.verdict("audit")["entries"], source.lines().count());

    let denied = sandbox.run("query audit --outcome deny --json").exits(0).json_lines();
    assert_eq!(denied.len(), source.matches(r#""outcome": "deny""#).count());
    assert!(source.contains(text(&denied[0]["data"]["timestamp"])));
    let proof = sandbox.run(&format!("prove audit {}", text(&denied[0]["entry_id"]))).exits(0);
    sandbox.feed("verify-proof - --verifier-key audit/verifier.key", proof.stdout).exits(0);
}

#[test]
#[ignore = "needs AGENT_AUDIT_SHARED"]
fn the_worked_example_of_format_1_verifies_and_takes_an_append() {
    let sandbox = Sandbox::new();
    sandbox.copy_in(&outside_sample("format-1/."), ".");
    assert!(sandbox.program("chmod").args(["-R", "u+w", "."]).status().unwrap().success());
    assert_eq!(sandbox.verdict("audit")["entries"], 3);
    sandbox.run("verify-proof proof.json --verifier-key audit/verifier.key").exits(0);
    sandbox.write("kept", sandbox.read("audit/checkpoint"));
    sandbox.feed("record audit", events(0..1)).exits(0);
    let verdict = sandbox.verdict("audit --checkpoint kept");
    assert!(verdict["valid"] == true && verdict["entries"] == 4, "{verdict}");
}
