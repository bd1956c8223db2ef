//! The limits on the size of an export's parts. These tests are slow, so they have a binary of
//! their own, which a mutant reaches only if it has passed all the others.

use audit_core::MAX_INPUT_BYTES;
use audit_verify::{is_export, verify_export};

const EXPORT: &str = include_str!("../../../tests/conformance/exports/filtered.json");
const KEY: &str = include_str!("../../../tests/conformance/keys/log.pub");

/// Whether the export is valid with this many spaces after the first `text` in it.
fn is_valid_with_spaces(text: &str, spaces: usize) -> bool {
    let (start, end) = EXPORT.split_once(text).expect(text);
    let export = [start, text, &" ".repeat(spaces), end].concat();
    let key = KEY.parse().expect("a key");
    verify_export(export.as_bytes(), &key, None).expect("a verdict").is_valid()
}

#[test]
fn a_member_or_a_proof_past_its_limit_is_refused() {
    for (text, limit) in [("\"filter\":{", 6 << 20), ("\"proofs\":[\n{", 1 << 20)] {
        assert!(is_valid_with_spaces(text, limit - 1000), "{text}");
        assert!(!is_valid_with_spaces(text, limit), "{text}");
    }
}

#[test]
fn an_array_may_be_larger_than_any_other_value() {
    assert!(is_valid_with_spaces("\"entries\":[", MAX_INPUT_BYTES));
}

#[test]
fn a_sign_of_an_export_is_looked_for_only_in_the_first_64_mebibytes() {
    let of_length = |length: usize| {
        let (start, end) = (r#"{"other":""#, r#"","entry_count":0}"#);
        [start, &"x".repeat(length - start.len() - end.len()), end].concat()
    };
    assert!(is_export(of_length(1 << 20).as_bytes()).unwrap());
    assert!(!is_export(of_length(64 << 20).as_bytes()).unwrap());
}
