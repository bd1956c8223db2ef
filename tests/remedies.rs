//! The command that a message names leads back to recording, with the evidence kept.

use std::fs;

use crate::support::{SEGMENT, Sandbox, events, text};

/// Four entries under the checkpoint, and four past it.
fn with_tail() -> Sandbox {
    let sandbox = Sandbox::with_log(4);
    let checkpoint = sandbox.read("audit/checkpoint");
    sandbox.feed("record audit", events(4..8)).exits(0);
    sandbox.write("later", sandbox.read("audit/checkpoint"));
    sandbox.write("audit/checkpoint", checkpoint);
    sandbox
}

/// The last command that `message` names.
fn named_in(message: &str) -> &str {
    let (_, rest) = message.rsplit_once("`agent-audit ").expect(message);
    rest.split('`').next().expect(message)
}

fn spoil(sandbox: &Sandbox, change: impl FnOnce(&mut Vec<String>)) {
    sandbox.edit(SEGMENT, |text| {
        let mut lines = Vec::from_iter(text.lines().map(|line| format!("{line}\n")));
        change(&mut lines);
        lines.concat()
    });
}

#[test]
fn verify_names_repair_exactly_when_it_would_work() {
    type Change = fn(&mut Vec<String>, usize);
    let changes: [Change; 5] = [
        |lines, at| lines[at] = lines[at].replace("action-", "other-"),
        |lines, at| lines[at].replace_range(20..60, &"\0".repeat(40)),
        |lines, at| drop(lines.remove(at)),
        |lines, at| lines.swap(at, at + 1),
        |lines, at| lines.insert(at, lines[0].clone()),
    ];
    let intact = with_tail();
    for (change, at) in changes.into_iter().flat_map(|change| [(change, 3), (change, 4)]) {
        let sandbox = Sandbox::new();
        for name in ["audit", "audit.key"] {
            sandbox.copy_in(&intact.path(name), name);
        }
        spoil(&sandbox, |lines| change(lines, at));
        let evidence = sandbox.read(SEGMENT);
        let advice = sandbox.run("verify audit").exits(1).stderr;
        let refusal = sandbox.feed("record audit", events(0..1)).exits(1).stderr;
        assert_eq!(named_in(&advice), named_in(&refusal));
        assert_eq!(named_in(&advice) == "repair audit", at == 4, "{advice}");
        sandbox.run(named_in(&advice)).exits(0);
        if at == 4 {
            let aside = format!("audit/{}", text(&sandbox.entries()[4]["resource"]));
            let kept = String::from_iter(sandbox.read(SEGMENT).split_inclusive('\n').take(4));
            assert_eq!(kept + &sandbox.read(&aside), evidence);
        } else {
            assert_eq!(sandbox.read(SEGMENT), evidence);
        }
        sandbox.feed(if at == 4 { "record audit" } else { "record NEW" }, events(0..1)).exits(0);
    }
}

#[test]
fn zeros_are_put_down_to_a_power_cut_only_past_every_checkpoint() {
    let sandbox = with_tail();
    let zero = |at: usize| spoil(&sandbox, |all| all[at].replace_range(9..99, &"\0".repeat(90)));
    zero(5);
    let verdict = sandbox.verdict("audit");
    let message = text(&verdict["problems"][0]["message"]);
    assert!(message.contains("power cut"), "{message}");
    assert_eq!(named_in(&sandbox.run("verify audit --json").exits(1).stderr), "repair audit");
    sandbox.feed("record audit", events(0..1)).exits(1).says("power cut").says("repair audit");

    let ran = sandbox.run("verify audit --checkpoint later").exits(1);
    assert!(!ran.stdout.contains("power cut"));
    assert_eq!(named_in(&ran.stderr), "init NEW --after audit --checkpoint later");
    zero(2);
    assert!(!sandbox.run("verify audit").exits(1).stdout.contains("power cut"));
    assert!(!sandbox.feed("record audit", events(0..1)).exits(1).stderr.contains("power cut"));
}

#[test]
fn a_failed_report_names_the_remedy_and_no_root() {
    let sandbox = with_tail();
    sandbox.run("report audit --output valid.html").exits(0);
    assert!(sandbox.read("valid.html").contains("root <code>"));
    spoil(&sandbox, |lines| lines[5] = lines[5].replace("action-", "other-"));
    let ran = sandbox.run("report audit --output failed.html").exits(1);
    assert_eq!(named_in(&ran.stderr), "repair audit");
    let page = sandbox.read("failed.html");
    assert!(page.contains("a repair can set it aside") && !page.contains("root <code>"));
}

#[test]
fn a_misnamed_segment_is_given_its_right_name() {
    let sandbox = Sandbox::with_log(3);
    let wrong = "audit/entries/00000000000000000050.jsonl";
    sandbox.rename(SEGMENT, wrong);
    let refusal = sandbox.feed("record audit", events(0..1)).exits(1).says("verify audit");
    assert_eq!(refusal.stdout, "");
    sandbox.run("verify audit").exits(0).prints("renamed to entries/00000000000000000000.jsonl");
    sandbox.rename(wrong, SEGMENT);
    sandbox.feed("record audit --segment-size 1K", events(0..5)).exits(0);
    assert!(!sandbox.run("verify audit").exits(0).stdout.contains("renamed"));
}

#[test]
fn a_damaged_public_key_needs_no_new_log() {
    let sandbox = Sandbox::with_log(3);
    sandbox.write("audit/verifier.key", "damaged");
    let ran = sandbox.run("verify audit").exits(1).says("put the key that signed the checkpoint");
    let key = ran.stdout.lines().find_map(|line| line.strip_prefix("key:")).unwrap();
    sandbox.write("audit/verifier.key", key.trim());
    sandbox.feed("record audit", events(0..1)).exits(0);
}

#[test]
fn a_log_that_cannot_be_read_can_have_a_successor() {
    for name in [SEGMENT, "audit/checkpoint"] {
        let sandbox = Sandbox::with_log(3);
        fs::remove_file(sandbox.path(name)).unwrap();
        fs::create_dir(sandbox.path(name)).unwrap();
        let ran = sandbox.run("init next --after audit");
        if name == SEGMENT {
            ran.exits(0).says("audit could not be checked");
        } else {
            ran.exits(2).says("rename it");
            sandbox.rename(name, "audit/unreadable");
            sandbox.run("init next --after audit").exits(0);
        }
        sandbox.feed("record next", events(0..1)).exits(0);
    }
}
