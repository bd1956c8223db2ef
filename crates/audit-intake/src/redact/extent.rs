//! How far a value in a text reaches, given how it is joined to its name.

use std::ops::Range;

use super::mark;
use super::values::{self, has, run_end, window};

/// How a name is joined to its value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Separator {
    /// `NAME=value` or `--name value`, as a shell or a connection string has it.
    Tight,
    /// `?name=value`.
    Query,
    /// `name: value` or `name = value`, which code and prose have too.
    Loose,
    /// `<name>value<`.
    Element,
    /// `set("name", "value")`, or only two names in a list.
    Argument,
    /// `password is value`, `PASSWORD 'value'`, `password == "value"`.
    Prose,
}

/// A value, of which no more than a window may have been read.
pub struct Value {
    pub seen: Range<usize>,
    /// The quote that opened it, with the backslashes before that.
    pub quote: Option<(u8, usize)>,
}

impl Value {
    pub fn read(bytes: &[u8], start: usize, separator: Separator) -> Self {
        let near = window(bytes, start);
        // Python's b"…", and the first two of its three quotes.
        let start = match near.get(start..).unwrap_or_default() {
            [b'b' | b'r', b'"' | b'\'', ..] if separator == Separator::Loose => start + 1,
            [b'"', b'"', b'"', ..] | [b'\'', b'\'', b'\'', ..] => start + 2,
            _ => start,
        };
        let opening = run_end(near, start, |byte| byte == b'\\');
        let quote =
            near.get(opening).filter(|byte| b"\"'".contains(byte) && separator != Separator::Query);
        let quote = quote.map(|byte| (*byte, opening - start));
        let start = if quote.is_some() { opening + 1 } else { start };
        let mut value = Self { seen: start..start, quote };
        value.seen = value.whole(window(bytes, start), separator);
        // In `"password=" + word + "…"` the quote closes a string.
        if quote.is_some()
            && matches!(near.get(start), Some(b' ' | b',' | b')' | b';'))
            && !values::is_unusual(&bytes[value.seen.clone()], 8)
        {
            value.seen.end = start;
        }
        value
    }

    pub fn whole(&self, bytes: &[u8], separator: Separator) -> Range<usize> {
        let start = self.seen.start;
        start..match self.quote {
            Some((quote, escapes)) => quoted_end(bytes, start, quote, escapes),
            None => bare_end(bytes, start, separator),
        }
    }
}

/// It ends with its line at the latest, so that a stray quote hides little.
fn quoted_end(bytes: &[u8], start: usize, quote: u8, escapes: usize) -> usize {
    let mut backslashes = 0;
    for (at, &byte) in bytes.iter().enumerate().skip(start) {
        match byte {
            b'\n' | b'\r' => return at,
            // Each level of escaping doubles the backslashes that belong to the value.
            _ if byte == quote && backslashes % (2 * escapes + 2) == escapes => {
                return at - escapes;
            }
            b'\\' => backslashes += 1,
            _ => backslashes = 0,
        }
    }
    bytes.len()
}

fn bare_end(bytes: &[u8], start: usize, separator: Separator) -> usize {
    if let Some(length) = bytes.get(start..).and_then(mark::length) {
        return start + length;
    }
    let mut end = start;
    while let Some(&byte) = bytes.get(end) {
        let is_end = match byte {
            ..=b' ' | b'"' | b'\'' | b'`' | b'\\' | b';' => true,
            b'<' => separator == Separator::Element || separator == Separator::Query,
            b'#' => separator == Separator::Query,
            b'&' if separator == Separator::Query || bytes.get(end + 1) == Some(&b'&') => true,
            b'&' | b',' => starts_pair(bytes, end + 1),
            _ => false,
        };
        if is_end {
            break;
        }
        end += 1;
    }
    // What closes the sentence or the brackets around it is no part of it.
    let has_opening = has(&bytes[start.min(end)..end], |byte| b"([{".contains(byte));
    let closes = |byte: &&u8| b",.:".contains(byte) || (!has_opening && b")]}".contains(byte));
    end - bytes[start.min(end)..end].iter().rev().take_while(closes).count()
}

fn starts_pair(bytes: &[u8], at: usize) -> bool {
    let end = run_end(bytes, at, |byte| byte.is_ascii_alphanumeric() || byte == b'_');
    bytes.get(end) == Some(&b'=')
}
