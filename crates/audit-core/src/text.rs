//! Small values as text: reading them, and showing them to people.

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

    /// For text that may be a secret.
    pub(crate) fn unquoted(expected: &'static str) -> Self {
        Self { found: "the content".to_owned(), expected }
    }
}

/// Displays untrusted text so that it cannot steer a terminal, start a line or reorder one.
#[derive(Clone, Copy, Debug)]
pub struct Printable<'a> {
    text: &'a str,
    max_chars: usize,
}

impl<'a> Printable<'a> {
    /// Shows all of `text`.
    pub fn new(text: &'a str) -> Self {
        Self { text, max_chars: usize::MAX }
    }

    /// Shows enough of `text` to recognise it in a message, and marks the cut.
    pub fn excerpt(text: &'a str) -> Self {
        Self { text, max_chars: 80 }
    }
}

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chars = self.text.chars();
        for c in chars.by_ref().take(self.max_chars) {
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
