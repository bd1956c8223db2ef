//! Shortens a very long event in place, so that parsing it fits in memory beside its text.

use std::ops::Range;

use crate::lenient::Scanner;

/// Drops white space and the escapes of plain ASCII from well-formed JSON, changing no value.
pub(super) fn minify(text: &mut Vec<u8>) {
    let (mut from, mut to) = (0, 0);
    while let Some(token) = first_token(&text[from..]) {
        let end = from + token.end;
        from += token.start;
        while from < end {
            if let Some(plain) = needless_escape(&text[from..]) {
                text[to] = plain;
                (from, to) = (from + 6, to + 1);
            } else {
                let length = if text[from] == b'\\' { 2 } else { 1 };
                text.copy_within(from..from + length, to);
                (from, to) = (from + length, to + length);
            }
        }
    }
    text.truncate(to);
    text.shrink_to_fit();
}

fn first_token(text: &[u8]) -> Option<Range<usize>> {
    let mut scanner = Scanner::new(text);
    scanner.next().map(|_| scanner.span())
}

fn needless_escape(text: &[u8]) -> Option<u8> {
    let digits = text.strip_prefix(b"\\u00")?.get(..2)?;
    let byte = u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()?;
    (matches!(byte, b' '..=0x7f) && !matches!(byte, b'"' | b'\\')).then_some(byte)
}
