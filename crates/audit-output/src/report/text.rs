//! Agents' text, numbers and times on their way to the page.

use std::borrow::Cow;
use std::fmt::{self, Display, Write};

use audit_core::json::JsonView;
use audit_core::{Hash, Printable, Timestamp};

pub(super) const NAME_BYTES: usize = 300;

/// A name of bounded length. Two names that differ still differ when they are cut.
pub(super) fn name(text: &str) -> Cow<'_, str> {
    if text.len() <= NAME_BYTES {
        return text.into();
    }
    let (size, hash) = (Count(text.len() as u64), Hash::of(text.as_bytes()));
    format!("{}… [cut from {size} bytes; SHA-256 {hash}]", start_of(text, NAME_BYTES)).into()
}

/// At most `max` bytes of `text`, with the cut marked and the characters that steer made visible.
pub(super) fn excerpt(text: &str, max: usize) -> String {
    let start = Printable::new(start_of(text, max));
    match text.len() > max {
        true => format!("{start}… [cut from {} bytes]", Count(text.len() as u64)),
        false => start.to_string(),
    }
}

/// An excerpt of a string without its quotes, or of any other value as JSON.
pub(super) fn plain(value: JsonView<'_>) -> String {
    excerpt(&value.as_str().unwrap_or(value.text().into()), NAME_BYTES)
}

fn start_of(text: &str, max: usize) -> &str {
    (0..=max.min(text.len())).rev().find_map(|end| text.get(..end)).unwrap_or_default()
}

/// Displays untrusted text in an element or a quoted attribute.
pub(super) struct Text<'a>(pub &'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Printable::new(self.0).to_string().chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(c)),
            _ => f.write_char(c),
        })
    }
}

/// Displays with commas.
pub(super) struct Count(pub u64);

impl Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ..1000 => write!(f, "{}", self.0),
            large => write!(f, "{},{:03}", Self(large / 1000), large % 1000),
        }
    }
}

pub(super) fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{} {}", Count(count), if count == 1 { one } else { many })
}

pub(super) fn entries(count: u64) -> String {
    counted(count, "entry", "entries")
}

/// `2026-12-21 09:00:01`, in UTC.
pub(super) fn second(time: Timestamp) -> String {
    start_of(&time.to_string(), "2026-12-21T09:00:01".len()).replace('T', " ")
}
