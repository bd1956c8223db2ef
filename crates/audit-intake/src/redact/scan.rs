//! The built-in rules for text, tried at each word in one pass.
//!
//! The time is linear because a rule either refuses within a fixed window, or takes all that it
//! has read, and the pass goes on from there.

use super::mark::{self, Found};
use super::programs::Program;
use super::values::{self, run_end};
use super::{assignments, names, shapes};

pub fn secrets(text: &str) -> Vec<Found> {
    let bytes = text.as_bytes();
    // Apart, because a value such as `KEY="-----BEGIN…` would take only their first line.
    let mut all = Vec::from_iter(shapes::pem_keys(bytes));
    let (mut at, mut program) = (0, None);
    while at < bytes.len() {
        let (found, next) = match bytes[at] {
            b'[' => (None, at + mark::length(&bytes[at..]).unwrap_or(1)),
            b':' => (shapes::url_password(bytes, at), at + 1),
            b'\\' | b'%' | 0x1b => (None, at + escape_length(&bytes[at..])),
            b'\n' | b';' | b'|' => {
                program = None;
                (None, at + 1)
            }
            byte if is_word(byte) => at_word(text, at, &mut program),
            _ => (None, at + 1),
        };
        at = found.as_ref().map_or(next, |(range, _)| range.end.max(at + 1));
        all.extend(found);
    }
    all
}

/// What the word at `start` is or announces, and where it ends.
fn at_word(text: &str, start: usize, program: &mut Option<Program>) -> (Option<Found>, usize) {
    let bytes = text.as_bytes();
    // A diff puts a dash before a line.
    let letters = run_end(bytes, start, |byte| byte == b'-');
    let end = run_end(bytes, letters, is_word);
    let operand = program.filter(|_| letters > start).and_then(|it| it.operand(&bytes[start..end]));
    let option = || assignments::after_option(bytes, start..end, operand?);
    let found = shapes::token(bytes, letters).or_else(option);
    if operand.is_some() && *program == Some(Program::Wrapper) {
        *program = None;
    }
    let word = &bytes[start..end];
    match Program::named(word) {
        // `login` and `mysql` are also words in a path or a host's name.
        Some(named) if bytes.get(end) == Some(&b' ') && program.is_none() => *program = Some(named),
        _ if bytes[end..].starts_with(b" &&") => *program = None,
        _ => {}
    }
    let name = || label(text, start, end).unwrap_or_else(|| qualified(text, start, end));
    let named = || assignments::after_name(bytes, start..end, name());
    (found.or_else(named), end)
}

/// The word, with the one before it where the two make a name: `api.key`, `API key`.
fn qualified(text: &str, start: usize, end: usize) -> &str {
    let is_key = text[start..end].eq_ignore_ascii_case("key");
    match &text.as_bytes()[..start] {
        [before @ .., separator @ (b'.' | b' ')] if *separator == b'.' || is_key => {
            let letters = before.iter().rev().take_while(|byte| byte.is_ascii_alphabetic()).count();
            &text[start - 1 - letters..end]
        }
        _ => &text[start..end],
    }
}

/// For the word `value` in `name: DB_PASSWORD, value: …`, the name that it was given.
fn label(text: &str, start: usize, end: usize) -> Option<&str> {
    let is_among = |word: &str, words: &[&str]| values::is_among(word.as_bytes(), words);
    if !is_among(&text[start..end], names::CONTENTS) {
        return None;
    }
    let is_gap = |c: char| c.is_ascii_whitespace() || "\"'\\,".contains(c);
    let is_letter = |c: char| c.is_ascii() && is_word(c as u8);
    // Without a gap, `a.value.value…` would be read backwards again at each word.
    let named = text[..start].strip_suffix(is_gap)?.trim_end_matches(is_gap);
    let before = named.trim_end_matches(|c| is_letter(c) || c == '.');
    let joined = before.trim_end_matches(is_gap).strip_suffix([':', '='])?.trim_end_matches(is_gap);
    let member = &joined[joined.trim_end_matches(is_letter).len()..];
    is_among(member, names::LABELS).then_some(&named[before.len()..])
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-')
}

/// The letters of an escape would otherwise join the word after it, and hide how that starts.
/// One that was cut short must not take the start of that word with it.
fn escape_length(bytes: &[u8]) -> usize {
    let is_hex = u8::is_ascii_hexdigit;
    match bytes {
        [b'\\', b'n' | b'r' | b't' | b'\n' | b'\\', ..] => 2,
        [b'\\', b'u', b'0', b'0', high, low, ..] if is_hex(high) && is_hex(low) => 6,
        [b'%', b'0' | b'2' | b'3', low, ..] if is_hex(low) => 3,
        [0x1b, b'[', ..] => {
            let end = run_end(bytes, 2, |byte| byte.is_ascii_digit() || byte == b';');
            end + usize::from(bytes.get(end).is_some_and(u8::is_ascii_alphabetic))
        }
        _ => 1,
    }
}
