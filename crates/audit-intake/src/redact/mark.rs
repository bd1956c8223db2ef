//! What stands where a secret was.

use std::ops::Range;

use audit_merkle::MacKey;

use super::rules::Rules;

const OPENING: &str = "[REDACTED:";
const FINGERPRINT_DIGITS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Password,
    Token,
    PrivateKey,
    Authorization,
    Cookie,
    Secret,
    Pattern,
    Content,
}

/// In the order of [`Kind`].
const WORDS: [&str; 8] =
    ["password", "token", "private-key", "authorization", "cookie", "secret", "pattern", "content"];

/// Where a secret lies in a text.
pub type Found = (Range<usize>, Kind);

/// A redactor that is on.
pub struct Keyed {
    pub key: MacKey,
    pub rules: Rules,
}

impl Keyed {
    pub fn mark(&self, kind: Kind, secret: &str) -> String {
        if is_mark(secret) {
            return secret.to_owned();
        }
        let mac = self.key.sign(secret.as_bytes());
        format!("{OPENING}{}:{mac:.FINGERPRINT_DIGITS$}]", WORDS[kind as usize])
    }
}

/// The length of the mark that `bytes` start with. The form is strict, so that no text can shelter
/// in something that only resembles one.
pub fn length(bytes: &[u8]) -> Option<usize> {
    let rest = bytes.strip_prefix(OPENING.as_bytes())?;
    let rest = WORDS.iter().find_map(|word| rest.strip_prefix(word.as_bytes()))?;
    let (digits, rest) = rest.strip_prefix(b":")?.split_at_checked(FINGERPRINT_DIGITS)?;
    let rest = rest.strip_prefix(b"]")?;
    digits.iter().all(u8::is_ascii_hexdigit).then_some(bytes.len() - rest.len())
}

pub fn is_mark(text: &str) -> bool {
    length(text.as_bytes()) == Some(text.len())
}

pub fn all_in(text: &str) -> impl Iterator<Item = Range<usize>> {
    let bytes = text.as_bytes();
    memchr::memchr_iter(b'[', bytes).filter_map(|at| Some(at..at + length(&bytes[at..])?))
}
