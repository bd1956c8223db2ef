//! Whether what follows a telling name is a secret, or only stands for one.

use super::mark::{self, Kind};
use super::names::{Certainty, Name};

/// A value is judged by this many bytes at most, so that refusing one takes constant time.
pub const WINDOW: usize = 128;

/// Schemes that are followed by one credential, which may end in `=`.
const SCHEMES: &[&str] = &["Bearer", "Basic", "Negotiate", "NTLM", "Bot", "Splunk", "SSWS"];
/// Schemes that are followed by a credential or by parameters.
const OPEN_SCHEMES: &[&str] = &["Token", "ApiKey", "Digest", "OAuth"];
const NOTHING: &[&str] = &[
    "null",
    "none",
    "nil",
    "undefined",
    "true",
    "false",
    "yes",
    "no",
    "redacted",
    "[redacted]",
    "string",
    "str",
    "required",
    "optional",
    "missing",
    "invalid",
    "incorrect",
    "expired",
];

/// Whether `value`, which has this name, is a secret.
pub fn is_secret(name: Name, value: &[u8]) -> bool {
    if is_placeholder(value) {
        return false;
    }
    let value = &value[..value.len().min(WINDOW)];
    match (name.certainty, name.kind) {
        (Certainty::Sure, Kind::PrivateKey) => !is_location(value),
        (Certainty::Sure, _) => true,
        (Certainty::Likely, Kind::Cookie) => value.contains(&b'=') || is_unusual(value, 8),
        (Certainty::Likely, Kind::Password) => is_unusual(value, 6),
        (Certainty::Likely, _) => is_unusual(value, 8) && !is_coin_address(value),
        (Certainty::Possible, _) => is_random(value),
    }
}

/// How much of `value` is an HTTP authentication scheme and the space after it.
pub fn scheme_length(value: &[u8]) -> Option<usize> {
    let near = window(value, 0);
    let end = run_end(near, 0, |byte| byte.is_ascii_alphanumeric() || byte == b'-');
    let (word, rest) = (&near[..end], near[end..].strip_prefix(b" ")?);
    // Any service may coin one, but a credential with no scheme must not pass for one.
    let is_coined = || {
        let is_name = !has(word, u8::is_ascii_digit) && (2..=20).contains(&end) && !is_random(word);
        let next = &rest[..run_end(rest, 0, |byte| byte > b' ' && !b"\"'".contains(&byte))];
        (is_name || word.windows(5).any(|part| part == b"-HMAC"))
            && (is_unusual(next, 16) || parameter_length(rest).is_some())
    };
    (is_among(word, SCHEMES) || is_among(word, OPEN_SCHEMES) || is_coined()).then_some(end + 1)
}

pub fn takes_parameters(scheme: &[u8]) -> bool {
    !is_among(scheme, SCHEMES)
}

/// The length of the `name=` that `bytes` start with.
pub fn parameter_length(bytes: &[u8]) -> Option<usize> {
    let end = run_end(window(bytes, 0), 0, |byte| byte.is_ascii_alphabetic() || byte == b'_');
    let is_name = end > 0 && !is_random(&bytes[..end]);
    (is_name && bytes.get(end) == Some(&b'=')).then_some(end + 1)
}

pub fn is_among(word: &[u8], words: &[&str]) -> bool {
    words.iter().any(|other| word.eq_ignore_ascii_case(other.as_bytes()))
}

pub fn is_placeholder(value: &[u8]) -> bool {
    let is_variable = |name: &[u8]| {
        name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_:".contains(byte))
            && !(has(name, u8::is_ascii_digit) && has(name, u8::is_ascii_lowercase))
    };
    match value {
        [] | [b'$' | b'#' | b'{', b'{', ..] | [b'$', b'(', ..] | [b'%', b's' | b'v'] => true,
        _ if value.len() >= WINDOW => false,
        [b'$', name @ ..] | [b'%', name @ .., b'%'] => is_variable(name),
        [b'{', inner @ .., b'}'] => !inner.contains(&b'"'),
        [b'<', .., b'>'] | b"TOKEN" => true,
        _ => {
            mark::length(value) == Some(value.len())
                || value.iter().all(|byte| "*.…•".as_bytes().contains(byte))
                || (value.len() > 2 && value.iter().all(|byte| b"xX".contains(byte)))
                || is_among(value, NOTHING)
        }
    }
}

/// One word, of at least `shortest` bytes, that no language or program would have by chance.
pub fn is_unusual(value: &[u8], shortest: usize) -> bool {
    let has_symbol = has(value, |byte| b"!@#$%^&*+:".contains(byte));
    value.len() >= shortest
        && !has(value, u8::is_ascii_whitespace)
        && !is_location(value)
        && has(value, u8::is_ascii_alphabetic)
        && (has(value, u8::is_ascii_digit) || has_symbol || is_random(value))
}

/// Like base64 of random bytes. Hashes and UUIDs have one case, and names keep to theirs for longer.
pub fn is_random(value: &[u8]) -> bool {
    let class = |byte: &u8| (byte.is_ascii_uppercase(), byte.is_ascii_lowercase());
    let changes = value.windows(2).filter(|pair| class(&pair[0]) != class(&pair[1])).count();
    value.len() >= 16
        && !matches!(value, [b's', b'h', b'a', _, _, _, b'-', ..])
        && value.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+/=_-".contains(byte))
        && has(value, u8::is_ascii_uppercase)
        && has(value, u8::is_ascii_lowercase)
        && changes * 5 >= value.len() * 2
}

/// `self.password`, `get_token()` or `Option<String>`, where it has no quotes around it.
pub fn is_code(value: &[u8]) -> bool {
    let is_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"_.:&*".contains(byte);
    let (name, rest) = value.split_at(value.iter().take_while(|byte| is_name(byte)).count());
    let digits = name.iter().filter(|byte| byte.is_ascii_digit()).count();
    match rest.strip_prefix(b"!").filter(|call| !call.is_empty()).unwrap_or(rest).first() {
        Some(b'(' | b'[' | b'<' | b'{') => digits <= 3 || name.contains(&b'.'),
        Some(_) => false,
        None => {
            let is_path = name.contains(&b'.') || name.windows(2).any(|pair| pair == b"::");
            (is_path && digits == 0) || matches!(name, [b'&' | b'*' | b':', ..])
        }
    }
}

fn is_location(value: &[u8]) -> bool {
    let starts = ["/", "./", "../", "~/", "http://", "https://", "arn:", "did:"];
    (starts.iter().any(|start| value.starts_with(start.as_bytes())) && !is_random(value))
        || matches!(value, [_, b':', b'\\', ..])
}

fn is_coin_address(value: &[u8]) -> bool {
    value.len() == 42 && value.starts_with(b"0x")
}

pub fn has(value: &[u8], test: impl Fn(&u8) -> bool) -> bool {
    value.iter().any(test)
}

/// Where the run of bytes that pass `test` ends, from `start` on.
pub fn run_end(bytes: &[u8], start: usize, test: impl Fn(u8) -> bool) -> usize {
    start + bytes.get(start..).unwrap_or_default().iter().take_while(|byte| test(**byte)).count()
}

/// `bytes` as far as a [`WINDOW`] past `start`.
pub fn window(bytes: &[u8], start: usize) -> &[u8] {
    &bytes[..bytes.len().min(start + WINDOW)]
}
