//! Captures as real programs leave them, and forgeries that hide in the same untidiness.

use agent_audit::Hash;

use super::*;

/// The first entry of a chain, whose `data` was hashed as `hashed` and printed as `printed`.
fn entry(id: u64, hashed: &str, printed: &str) -> String {
    let front = r#"{"action": "a", "agent_did": "did:a", "data": "#;
    let middle = format!(
        r#""entry_id": "audit_{id:016x}", "event_type": "t", "outcome": "success", "previous_hash": """#
    );
    let time = r#""timestamp": "2026-01-01T00:00:00"#;
    let payload = format!(r#"{front}{hashed}, {middle}, "resource": null, {time}+00:00"}}"#);
    let hash = Hash::of(payload.as_bytes());
    format!("{front}{printed}, \"entry_hash\": \"{hash}\", {middle}, {time}Z\"}}\n")
}

fn verdict_on(content: impl AsRef<[u8]>) -> Value {
    let sandbox = Sandbox::new();
    sandbox.write("capture", content);
    sandbox.verdict("capture")
}

#[test]
fn a_forged_entry_cannot_pass_for_other_output() {
    let real = entry(1, "{}", "{}");
    let bare = real.replace("entry_hash", "x").replace("previous_hash", "y");
    assert_eq!(kinds(&verdict_on(format!("{real}{bare}"))), ["unreadable"]);
    let forged = entry(2, "{}", r#"{"forged": 1}"#);
    assert_eq!(kinds(&verdict_on(format!("{}{real}", forged.trim_end()))), ["edited"]);
}

#[test]
fn a_programs_own_json_and_a_crash_raise_no_alarm() {
    let own = r#"{"agent_did": "did:a", "content_hash": "abc", "entry_id": "x", "action": "y"}"#;
    let [first, torn, next] = [1, 2, 3].map(|id| entry(id, "{}", "{}"));
    let verdict = verdict_on(format!("{own}\n{first}{}{next}{}\n", &torn[..90], &torn[..90]));
    assert_eq!((&verdict["valid"], &verdict["entries"]), (&true.into(), &2.into()), "{verdict}");
    assert!(notes(&verdict, "line 3 is unfinished"));
}

#[test]
fn a_column_of_nans_is_found_among_many_nulls() {
    let rows = |scores: [&str; 5]| {
        let rows = scores.map(|score| format!(r#"{{"error": null, "score": {score}}}"#));
        format!(r#"{{"rows": [{}]}}"#, rows.join(", "))
    };
    let printed = rows(["null", "1", "null", "null", "null"]);
    assert_eq!(
        verdict_on(entry(1, &rows(["NaN", "1", "null", "NaN", "NaN"]), &printed))["valid"],
        true
    );
    assert_eq!(
        kinds(&verdict_on(entry(1, &rows(["NaN", "2", "null", "NaN", "NaN"]), &printed))),
        ["edited"]
    );
}

#[test]
fn number_keys_and_digit_strings_may_share_an_entry() {
    let hashed = r#"{"a": {"2": 0, "10": 0}, "b": {"10": 0, "2": 0}}"#;
    let printed = r#"{"a": {"10": 0, "2": 0}, "b": {"10": 0, "2": 0}}"#;
    assert_eq!(verdict_on(entry(1, hashed, printed))["valid"], true);
}

#[test]
fn a_code_page_is_believed_only_if_the_hashes_hold() {
    let with_byte = |byte: u8| {
        let line = entry(1, r#"{"price": "\u20ac"}"#, r#"{"price": "~"}"#);
        verdict_on(Vec::from_iter(line.bytes().map(|b| if b == b'~' { byte } else { b })))
    };
    assert_eq!(with_byte(0x80)["valid"], true);
    assert_eq!(with_byte(0x88)["valid"], false);
    assert!(notes(&with_byte(0x88), "iconv"));
}

#[test]
fn a_made_up_seal_does_not_admit_an_approver() {
    let sandbox = written();
    let forged = r#"{"agent_audit_seal": "x", "approver_did": "did:evil", "#;
    sandbox.edit(FILE, |text| text.replacen('{', forged, 1));
    assert_eq!(kinds(&sandbox.verdict(FILE)), ["edited"]);
}

#[test]
fn of_two_copies_the_one_with_the_approvers_is_kept() {
    let sandbox = written();
    sandbox.run(&format!("import audit {FILE} {EXPORT}")).exits(0).says("12 were there already");
    assert_holds_the_history(&sandbox, EXPORT);
    assert_eq!(origin(&sandbox.entries()[0])["root_checked"], true);
    forget_log(&sandbox);
    sandbox.run(&format!("import audit {FILE}")).exits(0);
    sandbox.run(&format!("import audit {EXPORT}")).exits(2).says("approver_did");
}

#[test]
fn an_entry_past_the_limit_keeps_its_small_members_and_is_reported() {
    let (sandbox, data) =
        (Sandbox::new(), format!(r#"{{"a": 1, "b": "{}"}}"#, "x".repeat(16 << 20)));
    sandbox.write("capture", entry(1, &data, &data));
    sandbox.run("import audit capture").exits(2).says("line 1: the entry is past the limit");
    let stored = &sandbox.entries()[0];
    assert_eq!((&stored["data"]["a"], &stored["data"]["b"]), (&1.into(), &Value::Null));
    assert!(origin(stored)["source_sha256"].is_string());
}
