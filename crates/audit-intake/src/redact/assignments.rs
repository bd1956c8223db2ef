//! The value that follows a telling name in a text: a command, a URL, a header, a file or code.

use std::ops::Range;

use super::extent::{Separator, Value};
use super::mark::{Found, Kind};
use super::names::{self, Certainty, Name};
use super::programs::{Operand, PASSWORD};
use super::values::{self, WINDOW, has, run_end, window};

/// The secret that the word `name` announces.
pub fn after_name(bytes: &[u8], word: Range<usize>, name: &str) -> Option<Found> {
    let (separator, start) = separator(bytes, &word)?;
    let name = match (separator, name) {
        (Separator::Query, "sig" | "X-Amz-Signature" | "X-Goog-Signature" | "Signature") => {
            Name { kind: Kind::Token, certainty: Certainty::Likely }
        }
        (Separator::Prose, _) if name.eq_ignore_ascii_case("bearer") => {
            Name { kind: Kind::Authorization, certainty: Certainty::Likely }
        }
        (Separator::Prose, "BY" | "by") => {
            let before = bytes.get(word.start.checked_sub(11)?..word.start)?;
            before.eq_ignore_ascii_case(b"identified ").then_some(PASSWORD)?
        }
        (Separator::Query, _) => match names::classify(name)? {
            name @ Name { certainty: Certainty::Possible, .. } => name,
            name => Name { certainty: Certainty::Sure, ..name },
        },
        _ => names::classify(name)?,
    };
    if separator != Separator::Prose {
        let opened = run_end(window(bytes, start), start, |byte| b"\\\"'".contains(&byte));
        if name.kind == Kind::Authorization
            && let Some(scheme) = values::scheme_length(&bytes[opened..])
        {
            return Some((credentials(bytes, opened..opened + scheme)?, name.kind));
        }
        let is_bare =
            opened == start && (separator != Separator::Loose || bytes[start - 1] == b':');
        if name.kind == Kind::Cookie
            && let Some(cookies) = cookies(bytes, opened, is_bare)
        {
            return Some((cookies, name.kind));
        }
    }
    if (separator, name.certainty) == (Separator::Loose, Certainty::Sure)
        && let Some(block) = yaml_block(bytes, start)
    {
        let first = &window(bytes, block)[block..];
        let first = &first[..run_end(first, 0, |byte| byte >= b' ')];
        return values::is_secret(name, first).then(|| (block..block_end(bytes, block), name.kind));
    }
    let value = Value::read(bytes, start, separator);
    let seen = &bytes[value.seen.clone()];
    let is_plausible = match (separator, value.quote) {
        (Separator::Argument, quote) => {
            quote.is_some() && name.certainty != Certainty::Possible && values::is_unusual(seen, 6)
        }
        (Separator::Prose, None) if name == Name { certainty: Certainty::Likely, ..PASSWORD } => {
            false
        }
        (Separator::Prose, Some(_)) if name.kind == Kind::Password => {
            !has(seen, u8::is_ascii_whitespace)
        }
        (Separator::Prose, _) => {
            let shortest = if name.kind == Kind::Password { 6 } else { 12 };
            let has_digit = has(seen, u8::is_ascii_digit);
            values::is_unusual(seen, shortest) && has_digit && !values::is_code(seen)
        }
        (_, Some(_)) | (Separator::Query | Separator::Element, _) => true,
        (_, None) if values::is_code(seen) || is_another_name(seen, &bytes[word.clone()]) => false,
        (Separator::Tight, None) => !seen.starts_with(b"-") || bytes[start - 1] == b'=',
        (Separator::Loose, None) => values::is_unusual(seen, 6) || is_setting(bytes, &word, &value),
    };
    (is_plausible && values::is_secret(name, seen))
        .then(|| (value.whole(bytes, separator), name.kind))
}

/// The password that the option at `word` takes.
pub fn after_option(bytes: &[u8], word: Range<usize>, operand: Operand) -> Option<Found> {
    let start = match operand.offset {
        Some(offset) => word.start + offset,
        None => matches!(bytes.get(word.end)?, b' ' | b'=').then_some(word.end + 1)?,
    };
    let value = Value::read(bytes, start, Separator::Tight);
    let seen = &bytes[value.seen.clone()];
    // A bare value is read without a colon at its end.
    let lacks_password = bytes.get(value.seen.end) == Some(&b':');
    let password = operand.password_start(seen).or(lacks_password.then_some(0));
    let password = password.filter(|_| !seen.starts_with(b"-"))?;
    let start = value.seen.start + password;
    let is_secret = values::is_secret(PASSWORD, &seen[password..]);
    is_secret.then(|| (start..value.whole(bytes, Separator::Tight).end, Kind::Password))
}

/// What follows the name, and where the value starts.
fn separator(bytes: &[u8], word: &Range<usize>) -> Option<(Separator, usize)> {
    let near = window(bytes, word.end);
    let before = bytes[..word.start].last().copied().unwrap_or(b' ');
    let closed = run_end(near, word.end, |byte| b"\\\"']".contains(&byte));
    let sign = run_end(near, closed, is_blank);
    let loose = |length| Some((Separator::Loose, run_end(near, sign + length, is_blank)));
    match &near[sign..] {
        [b'=' | b'!', b'=', ..] => {
            Some((Separator::Prose, run_end(near, sign + 1, |byte| b"= ".contains(&byte))))
        }
        [b':', b':' | b'/', ..] => None,
        [b'=', b'>', ..] | [b':', b'=', ..] => loose(2),
        [b'=', ..] if sign > word.end => loose(1),
        [b'=', ..] if matches!(before, b'?' | b'&') => Some((Separator::Query, sign + 1)),
        [b'=', ..] => Some((Separator::Tight, sign + 1)),
        [b'%', b'3', b'D' | b'd', ..] if sign == word.end => Some((Separator::Query, sign + 3)),
        // One part of an ARN or a DID.
        [b':', next, ..] if before == b':' && !is_blank(*next) => None,
        [b':', ..] => loose(1 + type_length(&near[sign + 1..])),
        [b',', ..] if closed > word.end || bytes[word.start].is_ascii_uppercase() => {
            Some((Separator::Argument, run_end(near, sign + 1, is_blank)))
        }
        [b'>', ..] if before == b'<' => Some((Separator::Element, sign + 1)),
        _ if closed > word.end || sign == closed => None,
        _ if bytes[word.start] == b'-' => Some((Separator::Tight, sign)),
        [b'i', b's', b' ', ..] => Some((Separator::Prose, sign + 3)),
        [b'i', b's', b':', b' ', ..] => Some((Separator::Prose, sign + 4)),
        _ => Some((Separator::Prose, sign)),
    }
}

/// The length of ` String =` in `password: String = "…"`.
fn type_length(bytes: &[u8]) -> usize {
    let end = run_end(bytes, 1, |byte| byte.is_ascii_alphabetic() || byte == b'&');
    if end > 1 && bytes[end..].starts_with(b" = ") { end + 2 } else { 0 }
}

/// A cookie header's value, which has spaces in it. A bare one may be a word of a command, whose
/// rest must stay in the record, so it goes on only into further pairs.
fn cookies(bytes: &[u8], start: usize, is_bare: bool) -> Option<Range<usize>> {
    let in_line = |byte: u8| byte >= b' ' && !b"\"'\\`".contains(&byte);
    let name_end = run_end(window(bytes, start), start, |byte| in_line(byte) && byte != b'=');
    let is_pair = bytes.get(name_end) == Some(&b'=')
        && !bytes[start..name_end].contains(&b' ')
        && !values::is_placeholder(&bytes[Value::read(bytes, name_end + 1, Separator::Tight).seen]);
    let ends_word = |at: usize| {
        let goes_on = || {
            let name_end = run_end(bytes, at + 1, |byte| byte > b' ' && byte != b'=');
            bytes[at - 1] == b';' && bytes.get(name_end) == Some(&b'=')
        };
        is_bare && bytes[at] == b' ' && !goes_on()
    };
    let end = || (start..bytes.len()).find(|&at| !in_line(bytes[at]) || ends_word(at));
    is_pair.then(|| start..end().unwrap_or(bytes.len()))
}

/// What follows an authorisation header's scheme and its space: one word, or `a=b, c="d"`.
fn credentials(bytes: &[u8], scheme: Range<usize>) -> Option<Range<usize>> {
    let has_parameters = values::takes_parameters(&bytes[scheme.start..scheme.end - 1]);
    let (mut next, mut end) = (scheme.end, None);
    while has_parameters && let Some(name) = values::parameter_length(&bytes[next..]) {
        let value = Value::read(bytes, next + name, Separator::Tight);
        let is_empty_string = matches!(bytes.get(value.seen.start), Some(b'"' | b'\\'));
        let after = match value.quote {
            // That quote closes the header.
            Some(_) if value.seen.is_empty() && !is_empty_string => break,
            Some((quote, escapes)) => {
                let end = value.whole(bytes, Separator::Tight).end;
                end + if bytes.get(end + escapes) == Some(&quote) { escapes + 1 } else { 0 }
            }
            None => run_end(bytes, next + name, |byte| byte > b' ' && !b",\"'\\".contains(&byte)),
        };
        end = Some(after);
        if bytes.get(after) != Some(&b',') {
            break;
        }
        next = run_end(bytes, after + 1, is_blank);
    }
    if let Some(end) = end {
        return Some(scheme.end..end);
    }
    let value = Value::read(bytes, run_end(bytes, scheme.end, is_blank), Separator::Tight);
    (!values::is_placeholder(&bytes[value.seen.clone()]))
        .then(|| value.whole(bytes, Separator::Tight))
}

/// Where the text starts, if `|` or `>` at `sign` puts it on the next lines.
fn yaml_block(bytes: &[u8], sign: usize) -> Option<usize> {
    let near = window(bytes, sign);
    near.get(sign).filter(|byte| b"|>".contains(byte))?;
    let line_end = run_end(near, sign + 1, |byte| b"-+\r".contains(&byte));
    let start = run_end(near, line_end + 1, |byte| byte == b' ');
    (near.get(line_end) == Some(&b'\n') && start > line_end + 1).then_some(start)
}

/// The end of the lines that are indented at least as far as the one whose text is at `start`.
fn block_end(bytes: &[u8], start: usize) -> usize {
    let indent = bytes[..start].iter().rev().take_while(|byte| **byte == b' ').count();
    let mut end = start;
    loop {
        end = run_end(bytes, end, |byte| byte != b'\n');
        if !bytes[end..].starts_with(&bytes[start - indent - 1..start]) {
            return end - usize::from(bytes[end - 1] == b'\r');
        }
        end += 1;
    }
}

/// `password=password` and `token=access_token` pass a variable on.
fn is_another_name(value: &[u8], name: &[u8]) -> bool {
    let is_variable = !has(name, u8::is_ascii_lowercase) || name.starts_with(b"-");
    !is_variable
        && value.iter().all(|byte| byte.is_ascii_alphabetic() || *byte == b'_')
        && (value == name || value.contains(&b'_'))
}

/// A name and one word that have a line to themselves, as in YAML.
fn is_setting(bytes: &[u8], word: &Range<usize>, value: &Value) -> bool {
    let mut before = bytes[..word.start].iter().rev().take(WINDOW);
    let first = before.find(|byte| !b" \t-+".contains(byte));
    first.is_none_or(|byte| *byte == b'\n')
        && matches!(bytes.get(value.seen.end), None | Some(b'\r' | b'\n'))
        && has(&bytes[value.seen.clone()], u8::is_ascii_alphanumeric)
}

fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t')
}
