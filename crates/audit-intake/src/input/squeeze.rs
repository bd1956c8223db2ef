//! Shortens a very long event in place, so that parsing it fits in memory beside its text.

use std::str;

use super::source::is_space;

/// Drops white space and the escapes of plain ASCII from well-formed JSON, changing no value.
pub(super) fn squeeze(text: &mut Vec<u8>) {
    let (mut from, mut to, mut in_string) = (0, 0, false);
    while let Some(&byte) = text.get(from) {
        if let Some(plain) = needless_escape(&text[from..]) {
            text[to] = plain;
            (from, to) = (from + 6, to + 1);
        } else if !in_string && is_space(byte) {
            from += 1;
        } else {
            in_string ^= byte == b'"';
            let length = if byte == b'\\' { 2 } else { 1 };
            text.copy_within(from..from + length, to);
            (from, to) = (from + length, to + length);
        }
    }
    text.truncate(to);
    text.shrink_to_fit();
}

fn needless_escape(text: &[u8]) -> Option<u8> {
    let digits = text.strip_prefix(b"\\u00")?.get(..2)?;
    let byte = u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()?;
    (matches!(byte, b' '..=0x7f) && !matches!(byte, b'"' | b'\\')).then_some(byte)
}
