//! Text on its way in from files, and on its way out to people.

use std::borrow::Cow;
use std::fmt::{self, Write};

/// Text that is not the id, hash, time or encoding that was expected.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{found} is not {expected}")]
pub struct ParseError {
    found: String,
    expected: &'static str,
}

impl ParseError {
    pub(crate) fn new(text: &str, expected: &'static str) -> Self {
        Self { found: format!("\"{}\"", Printable::excerpt(text)), expected }
    }
}

/// Displays untrusted text so that it cannot steer a terminal, start a line or reorder one.
#[derive(Clone, Copy, Debug)]
pub struct Printable<'a> {
    text: &'a str,
    most_chars: usize,
}

impl<'a> Printable<'a> {
    /// Shows all of `text`.
    pub fn new(text: &'a str) -> Self {
        Self { text, most_chars: usize::MAX }
    }

    /// Shows enough of `text` to recognise it in a message, and marks the cut.
    pub fn excerpt(text: &'a str) -> Self {
        Self { text, most_chars: 80 }
    }
}

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chars = self.text.chars();
        for c in chars.by_ref().take(self.most_chars) {
            let reorders_or_hides = matches!(
                c,
                '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}'
                    | '\u{2060}'..='\u{2069}' | '\u{feff}'
            );
            if c.is_control() || reorders_or_hides {
                write!(f, "{}", c.escape_default())?;
            } else {
                f.write_char(c)?;
            }
        }
        chars.next().map_or(Ok(()), |_| f.write_char('…'))
    }
}

/// Reads a small file as people save it: UTF-8 with or without a byte-order mark, or UTF-16
/// with one. Every kind of line end becomes LF.
#[doc(hidden)]
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>, ParseError> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = rest.as_chunks::<2>();
        let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
        text.ok().filter(|_| odd.is_empty()).map(Cow::Owned)
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => str::from_utf8(rest).ok().map(Cow::Borrowed),
    };
    // The content may be a secret, so the error does not quote it.
    let text = text.filter(|text| !text.contains('\0')).ok_or_else(|| ParseError {
        found: "the content".to_owned(),
        expected: "text in UTF-8, or in UTF-16 with a byte-order mark",
    })?;
    if text.contains('\r') {
        return Ok(Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n")));
    }
    Ok(text)
}

/// Gives a type that has `Display` and `FromStr` the same form in `Debug` and in serde.
macro_rules! serde_as_text {
    ($type:ty) => {
        impl std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use serde_as_text;

/// Decodes hex as format 1 spells it. Upper case would give one value two spellings.
pub(crate) fn decode_lower_hex<const N: usize>(text: &[u8]) -> Option<[u8; N]> {
    let is_lower_hex = |byte: &u8| byte.is_ascii_digit() | (b'a'..=b'f').contains(byte);
    let mut bytes = [0; N];
    // Folding, unlike `all`, has no early exit and so is vectorised.
    let valid = text.iter().fold(true, |valid, byte| valid & is_lower_hex(byte));
    (valid && const_hex::decode_to_slice(text, &mut bytes).is_ok()).then_some(bytes)
}
