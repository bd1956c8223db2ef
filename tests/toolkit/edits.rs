//! Every edit that the toolkit's hashes can show is refused, and nothing of it is imported.

use super::*;

const HASHED: [&str; 5] = ["event_type", "agent_did", "action", "resource", "outcome"];
const HASHED_IN_A_FILE: [&str; 5] =
    ["target_did", "policy_decision", "matched_rule", "trace_id", "session_id"];

/// `original` with each of the marked entry's hashed members changed in turn.
fn with_each_field_edited(original: &str, more_fields: &[&str]) -> Vec<String> {
    let named = HASHED.iter().chain(more_fields).map(|name| format!("the-{name}"));
    let mut edits: Vec<_> = named.map(|old| original.replace(&old, "forged")).collect();
    let others = [
        (MARKED_ID, "audit_bbbbbbbbbbbbbbbb"),
        ("04:00:00", "04:00:01"),
        (r#""amount": 1250"#, r#""amount": 12"#),
        (r#""amount": 1250"#, r#""amount": 1250.0"#),
        (r#""amount": 1250"#, r#""amount": 1250, "paid": null"#),
        (r#""the-resource""#, "null"),
    ];
    edits.extend(others.map(|(old, new)| original.replace(old, new)));
    assert!(edits.iter().all(|edited| edited != original));
    edits
}

/// `text` with another first digit in the hash that follows `before`.
fn with_other_hash(text: &str, before: &str) -> String {
    let (head, hash) = text.split_once(before).expect(before);
    format!("{head}{before}{}{}", if hash.starts_with('0') { 1 } else { 0 }, &hash[1..])
}

#[track_caller]
fn assert_refused(sandbox: &Sandbox, content: &str, kind: &str) {
    sandbox.write("changed", content);
    let verdict = sandbox.verdict("changed --secret-file secret");
    assert!(kinds(&verdict).contains(&kind), "no {kind} in {verdict}");
    sandbox.run("import refused changed --secret-file secret").exits(1);
    assert!(!sandbox.path("refused").exists() && !sandbox.path("refused.key").exists());
}

pub fn edited_fields_are_refused(sandbox: &Sandbox) {
    for form in FORMS {
        let more_fields: &[&str] = if form == FILE { &HASHED_IN_A_FILE } else { &[] };
        for edited in with_each_field_edited(&sandbox.read(form), more_fields) {
            assert_refused(sandbox, &edited, "edited");
        }
    }
    for edited in with_each_field_edited(&sandbox.read("proof.json"), &[]) {
        assert!(edited.contains(r#""verified": true"#));
        sandbox.feed("verify-proof -", edited).exits(1);
    }
}

pub fn moved_lines_are_refused(sandbox: &Sandbox) {
    let changes: [fn(&mut Vec<String>); 3] = [
        |lines| drop(lines.remove(MARKED)),
        |lines| lines.swap(MARKED, MARKED + 1),
        |lines| lines.insert(MARKED, lines[MARKED].clone()),
    ];
    let export = sandbox.read(EXPORT);
    for change in changes {
        for form in [FILE, CAPTURE] {
            let mut lines = lines(sandbox, form);
            change(&mut lines);
            assert_refused(sandbox, &lines.concat(), "broken_chain");
        }
        let between = r#", {"entry_id": "#;
        let mut entries: Vec<_> = export.split(between).map(String::from).collect();
        change(&mut entries);
        assert_refused(sandbox, &entries.join(between), "broken_chain");
    }
}

#[test]
fn an_edit_of_any_hashed_field_is_refused() {
    edited_fields_are_refused(&written());
}

#[test]
fn a_removed_swapped_or_repeated_entry_is_refused() {
    moved_lines_are_refused(&written());
}

#[test]
fn a_missing_head_is_refused() {
    let sandbox = written();
    for form in [FILE, CAPTURE] {
        sandbox.write("headless", lines(&sandbox, form)[1..].concat());
        sandbox.run("verify headless").exits(1);
        sandbox.run("import audit headless").exits(1);
    }
}

#[test]
fn a_changed_hash_or_signature_is_refused_at_its_line() {
    let sandbox = written();
    let members = [
        (FILE, "signature", "forged_signature"),
        (FILE, "content_hash", "edited"),
        (FILE, "previous_hash", "edited"),
        (CAPTURE, "entry_hash", "edited"),
        (CAPTURE, "previous_hash", "edited"),
    ];
    for (form, member, kind) in members {
        let mut lines = lines(&sandbox, form);
        lines[MARKED] = with_other_hash(&lines[MARKED], &format!(r#""{member}": ""#));
        assert_refused(&sandbox, &lines.concat(), kind);
        let verdict = sandbox.verdict("changed --secret-file secret");
        assert_eq!(verdict["problems"][0]["line"], MARKED + 1, "{verdict}");
    }
}

#[test]
fn a_last_entry_without_its_hash_does_not_pass_for_other_output() {
    let sandbox = written();
    for (form, member) in [(FILE, "content_hash"), (FILE, "signature"), (CAPTURE, "entry_hash")] {
        let mut lines = lines(&sandbox, form);
        lines[11] = lines[11].replace(member, "renamed");
        sandbox.write("changed", lines.concat());
        sandbox.run("verify changed --secret-file secret").exits(1);
    }
}

#[test]
fn a_line_that_is_no_entry_fails_a_file() {
    let sandbox = written();
    let mut lines = lines(&sandbox, FILE);
    lines.insert(MARKED, "Starting\n".into());
    assert_refused(&sandbox, &lines.concat(), "unreadable");
}

#[test]
fn an_export_must_agree_with_its_header_and_be_whole() {
    let sandbox = written();
    let export = sandbox.read(EXPORT);
    let miscounted = export.replace(r#""entry_count": 12"#, r#""entry_count": 11"#);
    assert_refused(&sandbox, &miscounted, "inconsistent");
    assert_refused(&sandbox, &with_other_hash(&export, r#""chain_root": ""#), "inconsistent");
    assert_refused(&sandbox, &export[..export.len() / 2], "unreadable");
}

#[test]
fn a_proof_is_judged_by_its_path_and_not_by_its_word() {
    let sandbox = written();
    let proof = &lines(&sandbox, "proofs.jsonl")[MARKED];
    let check = |proof: String| sandbox.feed("verify-proof -", proof);
    check(proof.replace(r#""verified": true"#, r#""verified": false"#)).exits(0);
    check(proof.replacen(r#""right""#, r#""left""#, 1)).exits(1);
    for before in [r#""merkle_root": ""#, r#""merkle_proof": [[""#, r#""entry_hash": ""#] {
        check(with_other_hash(proof, before)).exits(1);
    }
}

#[test]
fn an_edit_under_no_hash_passes_and_is_imported_as_unhashed() {
    let sandbox = written();
    for (form, field) in [(FILE, "sandbox_id"), (CAPTURE, "approver_did"), (EXPORT, "trace_id")] {
        sandbox.edit(form, |text| text.replace(&format!("the-{field}"), "forged"));
        sandbox.run(&format!("import audit {form} --secret-file secret")).exits(0);
        let entry = &sandbox.entries()[MARKED];
        assert_eq!(entry[field], "forged");
        assert!(origin(entry)["unhashed"].as_array().unwrap().contains(&field.into()), "{entry}");
        forget_log(&sandbox);
    }
}
