use audit_core::json::JsonErrorKind;
use audit_core::{AuditEntry, EntryError, Hash, StoredLine};
use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::{Value, json};

use crate::support::*;

/// The values of a line, with numbers compared as the doubles or integers that they are.
fn values(line: &[u8]) -> Option<audit_core::json::Json> {
    let value: Value = serde_json::from_slice(line).ok()?;
    audit_core::json::Json::from_serialize(&value).ok()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_changed_line_is_refused_unless_its_values_are_the_same(
        entry in any_entry(),
        edits in prop::collection::vec((any::<Index>(), 0..3_usize, "[ -~é]{0,2}"), 20),
    ) {
        let original = line_of(&entry).into_bytes();
        for (place, removed, inserted) in edits {
            let (mut line, at) = (original.clone(), place.index(original.len() - removed));
            line.splice(at..at + removed, inserted.bytes());
            // A changed signature is for the holder of the key to notice.
            if StoredLine::parse(&line).is_ok_and(|read| read.signature == signature()) {
                prop_assert_eq!(values(&line), values(&original));
            }
        }
    }

    #[test]
    fn a_damaged_body_is_read_only_if_it_is_still_canonical(
        entry in any_entry(),
        edits in prop::collection::vec((any::<Index>(), "[\\\\\"{}\\[\\],:. 0eu\u{1}é-]?"), 20),
    ) {
        for (place, replacement) in edits {
            let mut body = entry.body().text().to_owned();
            let (at, old) = body.char_indices().nth(place.index(body.chars().count())).unwrap();
            body.replace_range(at..at + old.len_utf8(), &replacement);
            if AuditEntry::from_body(&body).is_ok() {
                prop_assert_eq!(audit_core::json::Json::parse_stored(&body)?.to_string(), body);
            }
        }
    }
}

#[test]
fn no_flipped_bit_goes_unnoticed() {
    let line = line_of(&seal(full_event())).into_bytes();
    for bit in 0..line.len() * 8 {
        let mut flipped = line.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        assert!(!StoredLine::parse(&flipped).is_ok_and(|read| read.signature == signature()));
    }
}

/// The toolkit leaves 13 fields outside its hash, the approver among them.
#[test]
fn every_member_is_stored_and_hashed() {
    let entry = seal(full_event());
    let members = value_of(entry.body().text()).as_object().unwrap().clone();
    assert_eq!(members.len(), 24);
    for name in members.keys() {
        let mut copy = value_of(&line_of(&entry));
        copy[name] = match name.as_str() {
            "sequence" | "format_version" => json!(8),
            "data" => json!({"rows": 4}),
            "entry_id" => json!("audit_00000000000000ac"),
            "previous_hash" => json!(Hash::of(b"another")),
            _ => json!("2026-03-04T05:06:07.000009Z"),
        };
        let edited = copy.to_string();
        copy.as_object_mut().unwrap().remove(name);
        for copy in [edited, copy.to_string()] {
            assert_eq!(
                StoredLine::parse(copy.as_bytes()).err(),
                Some(EntryError::Edited),
                "{name}"
            );
            assert!(!AuditEntry::from_json(&copy).is_ok_and(|read| read.verify_hash()), "{name}");
        }
    }
}

#[test]
fn an_integer_rounded_to_a_double_is_an_edit() {
    let line = line_of(&seal(event().with("wei", 9_007_199_254_740_993_u64)));
    for rounded in ["9007199254740992", "9007199254740993.0"] {
        let copy = line.replace("9007199254740993", rounded);
        assert_eq!(StoredLine::parse(copy.as_bytes()).unwrap_err(), EntryError::Edited);
    }
}

#[test]
fn a_repeated_member_is_an_error_whichever_a_reader_would_take() {
    let line = line_of(&seal(event()));
    for name in ["outcome", "entry_hash", "signature"] {
        let first = format!(r#"{{"{name}":"denied",{}"#, &line[1..]);
        let last = format!(r#"{},"{name}":"denied"}}"#, &line[..line.len() - 1]);
        for copy in [first, last] {
            let Err(EntryError::Json(error)) = StoredLine::parse(copy.as_bytes()) else {
                panic!("{copy}");
            };
            assert_eq!(error.kind(), &JsonErrorKind::RepeatedName(name.into()));
        }
    }
}
