use audit_core::{AuditEntry, EntryError, Field, Hash, StoredLine};
use proptest::prelude::*;
use serde_json::json;

use crate::support::*;

/// A line around any body, with the hash that the body has.
fn line_around(body: &str) -> String {
    let (open, hash) = (body.strip_suffix('}').unwrap(), Hash::of_leaf(body.as_bytes()));
    format!(r#"{open},"entry_hash":"{hash}","signature":"{}"}}"#, signature())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_body_is_canonical_and_its_fields_read_as_it_says(entry in any_entry()) {
        let body = entry.body().text();
        prop_assert_eq!(audit_core::json::Json::parse_stored(body)?.to_string(), body);
        let (read, value) = (StoredLine::parse(line_of(&entry).as_bytes())?, value_of(body));
        prop_assert_eq!((&read.entry, read.signature), (&entry, signature()));
        prop_assert!(!read.reserialised);
        for &field in Field::ALL {
            prop_assert_eq!(entry.get(field), value[field.name()].as_str());
            prop_assert_eq!(read.entry.get(field), entry.get(field));
        }
    }

    #[test]
    fn an_entry_survives_being_reserialised(entry in any_entry()) {
        let copy = StoredLine::parse(value_of(&line_of(&entry)).to_string().as_bytes())?;
        prop_assert_eq!((&copy.entry, copy.reserialised), (&entry, true));
        for json in [entry.to_json(), line_of(&entry), serde_json::to_string_pretty(&entry)?] {
            prop_assert_eq!(&AuditEntry::from_json(&json)?, &entry);
        }
        prop_assert_eq!(AuditEntry::from_body(entry.body().text())?, entry);
    }
}

#[test]
fn a_line_is_the_body_and_a_suffix_of_fixed_length() {
    let entry = seal(full_event());
    let line = line_of(&entry);
    assert_eq!(line, line_around(entry.body().text()));
    let hashed = ["\0", &line[..line.len() - 160], "}"].concat();
    assert_eq!(Hash::of(hashed.as_bytes()), entry.entry_hash());
}

#[test]
fn absent_fields_are_left_out_of_the_body() {
    let expected = json!({
        "format_version": 1, "sequence": 7, "previous_hash": Hash::of(b"previous"),
        "entry_id": "audit_00000000000000ab", "timestamp": TIME, "event_type": "tool_invocation",
        "agent_did": "did:web:example.com:crm", "action": "search", "outcome": "success", "data": {}
    });
    assert_eq!(value_of(seal(event()).body().text()), expected);
}

#[test]
fn a_large_double_is_read_back_digit_for_digit() {
    let entry = seal(event().with("n", json!([1e20, -1e19, u64::MAX])));
    let numbers = "[100000000000000000000,-10000000000000000000,18446744073709551615]";
    assert_eq!(entry.data().get("n").unwrap().text(), numbers);
    let line = line_of(&entry);
    for copy in [line.replace(',', ", "), line.replace("100000000000000000000", "1e+20"), line] {
        assert_eq!(StoredLine::parse(copy.as_bytes()).unwrap().entry, entry);
    }
}

#[test]
fn a_line_cut_anywhere_is_not_json() {
    let line = line_of(&seal(full_event().with("é😀", json!([null, -1.5, "\u{1}"]))));
    for length in 0..line.len() {
        let error = StoredLine::parse(&line.as_bytes()[..length]).unwrap_err();
        assert!(matches!(&error, EntryError::Json(json) if json.is_syntax()), "{length}: {error}");
    }
}

#[test]
fn a_body_that_breaks_the_format_is_no_entry_even_with_the_right_hash() {
    let entry = seal(event());
    for (from, to, named) in [
        (r#""outcome":"success","#, "", "outcome"),
        (r#""data":{}"#, r#""data":[]"#, "data"),
        (r#""sequence":7"#, r#""sequence":-7"#, "sequence"),
        (r#""sequence":7"#, r#""resource":null,"sequence":7"#, "resource"),
        (r#""format_version":1"#, r#""format_version":0"#, "format_version"),
        ("00ab", "00AB", "entry_id"),
        (".000008Z", "Z", "timestamp"),
        ("-03-04", "-02-30", "timestamp"),
        ("Z\"}", "Z\",\"z\":1}", "a member that format 1 does not"),
    ] {
        let line = line_around(&entry.body().text().replace(from, to));
        let error = StoredLine::parse(line.as_bytes()).unwrap_err();
        assert!(matches!(&error, EntryError::Malformed(why) if why.contains(named)), "{error}");
    }
}

#[test]
fn a_later_format_is_told_from_an_edit_by_its_hash() {
    // Later formats promise the suffix and the leaf hash, and nothing about the body's spelling.
    let deep = format!(r#"{{"data":{},"format_version":2}}"#, nested(500));
    for body in [r#"{"format_version":2,"x":1}"#, r#"{"x": 1.0, "format_version": 2}"#, &deep] {
        let (line, hash) = (line_around(body), Hash::of_leaf(body.as_bytes()));
        for error in [StoredLine::parse(line.as_bytes()).err(), AuditEntry::from_body(body).err()] {
            assert!(
                matches!(error, Some(EntryError::NewerFormat { version: 2, entry_hash, .. }) if entry_hash == hash),
                "{body}: {error:?}"
            );
        }
    }
    let posing = line_of(&seal(event())).replace(r#""format_version":1"#, r#""format_version":2"#);
    assert_eq!(StoredLine::parse(posing.as_bytes()).unwrap_err(), EntryError::Edited);
    assert_eq!(AuditEntry::from_json(&posing).unwrap_err(), EntryError::Edited);
}
