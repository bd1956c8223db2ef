//! Encodings, and the small values that people type.

use agent_audit::{EntryId, Hash, Printable, Timestamp, decode_text};

use crate::sample::utf16;
use crate::{Seeds, seeds};

pub fn decoding_seeds() -> Seeds {
    let text = "one\r\ntwo\r😀\u{1b}[0m\u{202e}\n";
    let marked = format!("\u{feff}{text}").into_bytes();
    vec![text.into(), marked, utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)]
}

pub fn decoding(input: &[u8]) -> bool {
    let Ok(text) = decode_text(input) else {
        assert!(str::from_utf8(input).is_err() || input.contains(&0));
        return false;
    };
    assert!(!text.contains(['\r', '\0']));
    let windows = text.replace('\n', "\r\n");
    for saved in [utf16(&windows, u16::to_le_bytes), utf16(&text, u16::to_be_bytes)] {
        assert_eq!(decode_text(&saved).unwrap(), text);
    }
    assert_eq!(decode_text(format!("\u{feff}{windows}").as_bytes()).unwrap(), text);
    assert_printable(&Printable::new(&text).to_string());
    true
}

/// A message that quotes input must not be able to steer a terminal.
pub fn assert_printable(message: &str) {
    assert!(!message.contains(char::is_control), "{message:?}");
}

pub fn time_seeds() -> Seeds {
    seeds([
        "2026-12-21T09:00:01.500000Z",
        "0000-01-01T00:00:00+00:00",
        "9999-12-31 23:59:59,999999999 UTC",
        "2016-12-31T23:59:60Z",
        "2024-02-29 09:00 -0530",
        "20261221T090001Z",
        "2026-12-21",
        "audit_0123456789abcdef",
        &Hash::of(b"").to_string(),
    ])
}

pub fn time(input: &[u8]) -> bool {
    let text = &*String::from_utf8_lossy(input);
    // These have one spelling each.
    assert!(text.parse::<EntryId>().ok().is_none_or(|id| id.to_string() == text.trim()));
    assert!(text.parse::<Hash>().ok().is_none_or(|hash| hash.to_string() == text.trim()));
    let parsed = text.parse::<Timestamp>();
    let Ok(time) = parsed.inspect_err(|error| assert_printable(&error.to_string())) else {
        return false;
    };
    let stored = time.to_string();
    assert_eq!(stored.parse(), Ok(time));
    // With an offset it misses the fast path.
    assert_eq!(stored.replace('Z', "+00:00").parse(), Ok(time));
    true
}
