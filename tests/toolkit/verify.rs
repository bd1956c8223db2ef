//! What `verify` and `verify-proof` say of files that nobody has edited.

use super::*;
use crate::support::{events, outside_sample};

pub fn every_form_verifies(sandbox: &Sandbox, count: usize) {
    for form in FORMS {
        let verdict = sandbox.verdict(&format!("{form} --secret-file secret"));
        assert_eq!(verdict["valid"], true, "{form}: {verdict}");
        assert_eq!(verdict["entries"], count, "{form}");
    }
    let root = sandbox.verdict(EXPORT)["root"].clone();
    assert!(sandbox.read(EXPORT).contains(&format!(r#""merkle_root": {root}"#)));
    for proof in sandbox.read("proofs.jsonl").lines() {
        let verdict = sandbox.feed("verify-proof - --json", proof).exits(0).json();
        assert_eq!(verdict["root"], root);
    }
}

#[test]
fn each_form_is_known_by_its_content() {
    let sandbox = written();
    every_form_verifies(&sandbox, 12);
    for form in FORMS {
        sandbox.feed("verify -", sandbox.read(form)).exits(0).prints("12 entries");
    }
    sandbox.run("verify-proof proof.json").exits(0).prints("VALID");
}

#[test]
fn the_verdict_names_the_fields_under_no_hash() {
    let sandbox = written();
    let file = sandbox.verdict(FILE);
    assert!(notes(&file, "sandbox_id") && !notes(&file, "policy_decision"), "{file}");
    for form in [CAPTURE, EXPORT] {
        let verdict = sandbox.verdict(form);
        assert!(notes(&verdict, "approver_did") && notes(&verdict, "policy_decision"), "{verdict}");
    }
    sandbox.run("verify-proof proof.json").exits(0).prints("approver_did");
}

#[test]
fn a_cut_tail_passes_and_the_verdict_says_that_it_would() {
    let sandbox = written();
    for form in [FILE, CAPTURE] {
        sandbox.write("cut", lines(&sandbox, form)[..7].concat());
        let verdict = sandbox.verdict("cut");
        assert!(verdict["valid"] == true && notes(&verdict, "cut"), "{verdict}");
    }
}

#[test]
fn the_verdict_says_when_signatures_or_the_secret_went_unused() {
    let sandbox = written();
    assert!(notes(&sandbox.verdict(FILE), "not checked"));
    assert!(!notes(&sandbox.verdict("file.jsonl --secret-file secret"), "not checked"));
    for form in [CAPTURE, EXPORT] {
        let verdict = sandbox.verdict(&format!("{form} --secret-file secret"));
        assert!(verdict["valid"] == true && notes(&verdict, "not used"), "{verdict}");
        assert!(!notes(&sandbox.verdict(form), "not used"));
    }
}

#[test]
fn a_line_end_is_no_part_of_the_secret() {
    let sandbox = written();
    for (end, code) in [("", 0), ("\n", 0), ("\r\n", 0), (" ", 1), ("x\n", 1)] {
        sandbox.write("secret", format!("{SECRET}{end}"));
        sandbox.run("verify file.jsonl --secret-file secret").exits(code);
    }
}

#[test]
fn a_wrong_secret_is_told_from_an_edit() {
    let sandbox = written();
    sandbox.write("other", "another secret");
    assert_eq!(kinds(&sandbox.verdict("file.jsonl --secret-file other")), ["wrong_secret"]);
    sandbox.edit(FILE, |file| file.replace("the-action", "an-action"));
    assert_eq!(kinds(&sandbox.verdict("file.jsonl --secret-file secret")), ["edited"]);
    let both = sandbox.verdict("file.jsonl --secret-file other");
    assert!(kinds(&both).contains(&"edited") && kinds(&both).contains(&"wrong_secret"), "{both}");
}

#[test]
fn a_copy_saved_on_windows_verifies_and_imports() {
    let sandbox = written();
    let copies = |name: &str| {
        let crlf = sandbox.read(name).replace('\n', "\r\n");
        let marked = format!("\u{feff}{crlf}");
        let utf16 = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect();
        [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), crlf.into_bytes(), marked.into_bytes()]
    };
    for form in FORMS {
        for copy in copies(form) {
            sandbox.write("copy", copy);
            sandbox.run("verify copy --secret-file secret").exits(0).prints("12 entries");
            sandbox.run("import audit copy --secret-file secret").exits(0);
            assert_holds_the_history(&sandbox, form);
            forget_log(&sandbox);
        }
    }
    for copy in copies("proof.json") {
        sandbox.feed("verify-proof -", copy).exits(0);
    }
}

#[test]
fn a_capture_may_hold_other_output_and_a_restart() {
    let sandbox = written();
    let (before, after) = (lines(&sandbox, CAPTURE), sandbox.read("restarted.jsonl"));
    let (head, tail) = (before[..3].concat(), before[3..].concat());
    let noise = r#"{"level": "info", "action": "listen"}"#;
    sandbox.write("mixed", format!("Starting\n{head}{noise}\n\n{tail}Starting\n{after}Done\n"));
    let verdict = sandbox.verdict("mixed");
    assert!(verdict["valid"] == true && verdict["entries"] == 17, "{verdict}");
    assert!(notes(&verdict, "passed over") && notes(&verdict, "chains"), "{verdict}");
    sandbox.run("import audit mixed").exits(0);
    assert_eq!(sandbox.entries().len(), 17);
}

#[test]
fn an_export_of_a_time_range_vouches_for_no_root() {
    let verdict = written().verdict("range.json");
    assert!(verdict["valid"] == true && verdict["entries"] == 3, "{verdict}");
    assert!(verdict["root"].is_null() && notes(&verdict, "root"), "{verdict}");
}

#[test]
fn a_toolkit_file_does_not_pass_for_signed_evidence() {
    let sandbox = written();
    sandbox.write("audit.pub", sandbox.run("init audit").exits(0).stdout);
    for form in FORMS {
        sandbox.run(&format!("verify {form} --verifier-key audit.pub")).exits(1);
        sandbox.run(&format!("verify {form} --checkpoint audit/checkpoint")).exits(1);
    }
    sandbox.run("verify-proof proof.json --verifier-key audit.pub").exits(1);
}

#[test]
fn a_file_of_another_kind_is_told_what_was_expected() {
    let sandbox = written();
    sandbox.write("empty", "");
    sandbox.write("prose", "Dear auditor,\n");
    sandbox.write("binary", [0x89, 1, 8, 0, 0xff, 0xc0, b'\n', 0]);
    sandbox.write("settings", r#"{"name": "agent", "version": 2}"#);
    sandbox.write("events", events(0..3));
    for name in ["empty", "prose", "binary", "settings", "events"] {
        sandbox.run(&format!("verify {name}")).exits(2).says("FileAuditSink");
        sandbox.run(&format!("import audit {name}")).exits(2).says("FileAuditSink");
        sandbox.run(&format!("verify-proof {name}")).exits(2);
    }
    sandbox.run("verify no-context.jsonl").exits(2).says("include_context");
    sandbox.run("verify proof.json").exits(2).says("verify-proof");
    assert!(!sandbox.path("audit").exists());
}

#[test]
#[ignore = "needs the toolkit's samples, in AGENT_AUDIT_SHARED"]
fn the_samples_verify_and_import() {
    let sandbox = written();
    let mut total = 0;
    for (form, count) in [(FILE, 8), (CAPTURE, 45), (EXPORT, 5)] {
        sandbox.copy_in(&outside_sample(&format!("toolkit-{form}")), "sample");
        let verdict = sandbox.verdict("sample --secret-file secret");
        assert!(verdict["valid"] == true && verdict["entries"] == count, "{verdict}");
        sandbox.run("import audit sample --secret-file secret").exits(0);
        total += count;
        assert_eq!(sandbox.verdict("audit")["entries"], total);
    }
    let proof = fs::read(outside_sample("toolkit-proof.json")).unwrap();
    sandbox.feed("verify-proof -", proof).exits(0);
}
