//! Walks text that should already be canonical, without copying it.
//!
//! Each function takes the position where something starts and returns the position after it,
//! or `None` if the writer would not have spelled it that way.

use super::string::{compare_names, find_special, short_escape};
use crate::MAX_DEPTH;

/// Passes over a value that stands inside `depth` objects or arrays.
pub(crate) fn value(text: &str, at: usize, depth: usize) -> Option<usize> {
    let bytes = text.as_bytes();
    let word = |word: &str| bytes[at..].starts_with(word.as_bytes()).then_some(at + word.len());
    match *bytes.get(at)? {
        b'"' => string(bytes, at).map(|(end, _)| end),
        b'{' if depth < MAX_DEPTH => {
            let mut previous = None;
            list(bytes, at, b'}', |at| {
                let (end, _) = string(bytes, at)?;
                let name = &text[at + 1..end - 1];
                let ordered = previous.replace(name).is_none_or(|p| compare_names(p, name).is_lt());
                (ordered && bytes.get(end) == Some(&b':'))
                    .then(|| value(text, end + 1, depth + 1))?
            })
        }
        b'[' if depth < MAX_DEPTH => list(bytes, at, b']', |at| value(text, at, depth + 1)),
        b'n' => word("null"),
        b't' => word("true"),
        b'f' => word("false"),
        _ => number(text, at),
    }
}

#[inline]
fn list(
    bytes: &[u8],
    mut at: usize,
    close: u8,
    mut item: impl FnMut(usize) -> Option<usize>,
) -> Option<usize> {
    if *bytes.get(at + 1)? == close {
        return Some(at + 2);
    }
    loop {
        at = item(at + 1)?;
        match *bytes.get(at)? {
            b',' => {}
            other => return (other == close).then_some(at + 1),
        }
    }
}

/// Passes over a string, and also says whether it holds an escape.
#[inline]
pub(crate) fn string(bytes: &[u8], mut at: usize) -> Option<(usize, bool)> {
    if *bytes.get(at)? != b'"' {
        return None;
    }
    at += 1;
    let mut escaped = false;
    loop {
        at = find_special(bytes, at);
        at += match bytes[at..] {
            [b'"', ..] => return Some((at + 1, escaped)),
            [b'\\', b'"' | b'\\' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'\\', b'u', b'0', b'0', high @ (b'0' | b'1'), low, ..] => {
                let [byte] = crate::hash::decode_lower_hex(&[high, low])?;
                short_escape(byte).is_none().then_some(6)?
            }
            _ => return None,
        };
        escaped = true;
    }
}

pub(crate) fn number(text: &str, at: usize) -> Option<usize> {
    let in_number = |byte: &u8| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e');
    let end = at + text.as_bytes()[at..].iter().take_while(|byte| in_number(byte)).count();
    let token = text.get(at..end)?;
    let canonical = is_integer(token.as_bytes())
        || is_short_decimal(token.as_bytes())
        || token.parse().is_ok_and(|n: f64| ryu_js::Buffer::new().format(n) == token);
    canonical.then_some(end)
}

fn is_integer(token: &[u8]) -> bool {
    match token {
        [b'0'] => true,
        [b'-', b'1'..=b'9', rest @ ..] | [b'1'..=b'9', rest @ ..] => {
            rest.iter().all(u8::is_ascii_digit)
        }
        _ => false,
    }
}

/// Whether `token` is a fraction that is certain to print as itself, which saves converting it.
///
/// A double keeps any 15 digits, and ECMAScript uses no exponent from 10^-6 up.
pub(crate) fn is_short_decimal(token: &[u8]) -> bool {
    let unsigned = token.strip_prefix(b"-").unwrap_or(token);
    let Some(point) = unsigned.iter().position(|byte| *byte == b'.') else { return false };
    let (whole, fraction) = (&unsigned[..point], &unsigned[point + 1..]);
    unsigned.len() <= 16
        && whole.first() != Some(&b'-')
        && is_integer(whole)
        && fraction.iter().all(u8::is_ascii_digit)
        && matches!(fraction.last(), Some(b'1'..=b'9'))
        && !unsigned.starts_with(b"0.000000")
}
