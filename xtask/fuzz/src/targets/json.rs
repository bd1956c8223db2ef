//! Both dialects of JSON, against serde_json.

use agent_audit::json::{Json, JsonErrorKind, JsonView};
use audit_core::python::{Document, KeyOrder, Printed, find_hashed_form, write_compact};
use serde_json::Value;

use crate::Seeds;

pub fn seeds() -> Seeds {
    // Enough keys that the standard library's sort checks the order that it is given.
    let keys = (-12..12).map(|key| format!(r#""{}":0"#, key * 7 % 12));
    let keys = Vec::from_iter(keys).join(",");
    crate::seeds([
        r#"{"b": [1.50, -0.0, 1e21, 1E-7, 18446744073709551615], "a": {"": null, "é": true}}"#,
        r#"{"\ud83d\ude00": "\u0000\b\/\"", "\uffff": [[], {}], "\n": 0.000001, "\\": false}"#,
        r#"[NaN, -Infinity, 1e999, "\ud800", 123456789012345678901234567890]"#,
        r#"{"10": null, "9": {"None": 1}, "true": {"1.5": 1, "-2": 2, "1e+16": 3}}"#,
        &format!(r#"{{"-0":0,"0.0":0,"-0.0":0,"0e0":0,"false":0,{keys}}}"#),
        &format!("{}{}", "[".repeat(100), "]".repeat(100)),
    ])
}

pub fn canonical(input: &[u8]) -> bool {
    let text = &*String::from_utf8_lossy(input);
    let (given, stored) = (Json::parse(text), Json::parse_stored(text));
    // What is stored may nest one level deeper.
    if given.as_ref().is_err_and(|error| *error.kind() == JsonErrorKind::TooDeep) {
        return false;
    }
    match (&stored, serde_json::from_str::<Value>(text)) {
        (Ok(ours), Ok(theirs)) => {
            assert_value(ours.text(), &theirs);
            assert_value(Json::from_serialize(&theirs).unwrap().text(), &theirs);
        }
        // We keep an integer of any length.
        (Ok(_), Err(theirs)) => assert!(theirs.to_string().starts_with("number out of range")),
        (Err(ours), Ok(_)) => assert!(!ours.is_syntax(), "{ours}"),
        (Err(ours), Err(_)) => assert!(ours.offset() <= text.len()),
    }
    let Ok(json) = given else {
        assert!(stored.is_err());
        return false;
    };
    assert_eq!(Json::parse_stored(json.text()).unwrap(), json);
    assert_eq!(respelled(json.view()), json.text());
    if json.adjustments().is_empty() {
        assert_eq!(stored.unwrap(), json);
    }
    // This is how a torn write is told from an edit.
    if let Some(start) = text.get(..text.trim_end().len() / 2)
        && start.starts_with(['{', '['])
    {
        assert_eq!(*Json::parse(start).unwrap_err().kind(), JsonErrorKind::Incomplete);
    }
    true
}

/// The text again, from the parts that a view finds in it.
fn respelled(value: JsonView<'_>) -> String {
    let quoted = |text: &str| serde_json::to_string(text).unwrap();
    if value.is_object() {
        let members = Vec::from_iter(value.members());
        assert!(members.is_sorted_by(|a, b| a.0.encode_utf16().lt(b.0.encode_utf16())));
        let members = members.iter().map(|(name, member)| {
            assert_eq!(value.get(name), Some(*member));
            format!("{}:{}", quoted(name), respelled(*member))
        });
        format!("{{{}}}", Vec::from_iter(members).join(","))
    } else if value.is_array() {
        format!("[{}]", Vec::from_iter(value.items().map(respelled)).join(","))
    } else {
        value.as_str().map_or_else(|| value.text().to_owned(), |text| quoted(&text))
    }
}

pub fn python(input: &[u8]) -> bool {
    let text = &*String::from_utf8_lossy(input);
    let theirs = serde_json::from_str::<Value>(text).ok();
    let (mut document, mut again) = (Document::default(), Document::default());
    if document.read(text, KeyOrder::AsRead).is_err() {
        assert_eq!(theirs, None);
        assert!(Json::parse(text).is_err());
        return false;
    }
    assert!(Json::parse(text).err().is_none_or(|error| !error.is_syntax()));
    assert!(document.text().bytes().all(|byte| matches!(byte, b' '..=b'~')));
    for order in [KeyOrder::AsRead, KeyOrder::Text, KeyOrder::Numeric, KeyOrder::Mixed(5)] {
        document.read(text, order).unwrap();
        again.read(document.text(), order).unwrap();
        assert_eq!(again.text(), document.text());
        if let Some(theirs) = &theirs {
            let mut compact = String::new();
            // Half a surrogate pair is all that stops it, and serde_json takes none.
            write_compact(&mut compact, document.text()).unwrap();
            assert_value(document.text(), theirs);
            assert_value(&compact, theirs);
        }
    }
    let mut guesses = 0;
    let is_enough = |form: &str| {
        again.read(form, KeyOrder::AsRead).unwrap();
        guesses += 1;
        guesses == 16
    };
    find_hashed_form(&mut document, text, Printed::ByPydantic, is_enough).unwrap();
    true
}

fn assert_value(text: &str, expected: &Value) {
    assert!(is_same(&serde_json::from_str(text).unwrap(), expected), "{text} is not {expected}");
}

/// Equal, except that `1.0` is `1`.
fn is_same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            a.as_f64() == b.as_f64()
        }
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_same(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len()
                && a.iter().all(|(name, a)| b.get(name).is_some_and(|b| is_same(a, b)))
        }
        _ => a == b,
    }
}
