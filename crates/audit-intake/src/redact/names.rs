//! Which names of members, variables, flags and headers announce a secret.

use super::mark::Kind;

/// What a name says of its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name {
    pub kind: Kind,
    pub certainty: Certainty,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Certainty {
    /// `password`: any value is a secret.
    Sure,
    /// `token`: also a word of a text or a coin, so the value must be more than a plain word.
    Likely,
    /// `key`: mostly something else, so the value must look random.
    Possible,
}

/// Members that say what their sibling holds, as in `{"name": "DB_PASSWORD", "value": …}`.
pub const LABELS: &[&str] =
    &["name", "key", "header", "field", "label", "selector", "element", "parameterkey"];
pub const CONTENTS: &[&str] = &["value", "text", "parametervalue"];

/// Endings that leave the meaning to the word before them.
const NEUTRAL: &[&str] = &["value", "confirm", "confirmation", "again", "repeat"];
const PASSWORDS: &[&str] =
    &["password", "passwords", "passwd", "passphrase", "passcode", "pswd", "securestring"];
const SECRETS: &[&str] = &["secret", "secretstring", "secretkeybase", "mnemonic"];
const SECRET_KEYS: &[&str] = &[
    "api",
    "secret",
    "access",
    "account",
    "auth",
    "app",
    "application",
    "client",
    "encryption",
    "license",
    "master",
    "admin",
    "signing",
    "shared",
    "subscription",
    "session",
    "hmac",
    "role",
];
const PLAIN_KEYS: &[&str] = &[
    "public",
    "pub",
    "publishable",
    "verifier",
    "verifying",
    "host",
    "cache",
    "idempotency",
    "partition",
    "sort",
    "row",
    "object",
    "primary",
    "foreign",
    "dedup",
    "s3",
    "websocket",
    "site",
];
const PLAIN_TOKENS: &[&str] = &[
    "page",
    "next",
    "continuation",
    "pagination",
    "cursor",
    "sync",
    "resume",
    "progress",
    "max",
    "per",
    "first",
    "last",
    "eos",
    "bos",
    "pad",
    "unk",
    "sep",
    "cls",
    "mask",
    "stop",
    "start",
    "end",
    "cancel",
    "cancellation",
    "idempotency",
    "input",
    "output",
    "total",
    "num",
    "prev",
];
/// `has_password` and the like are about a secret, and hold none.
const QUESTIONS: &[&str] =
    &["has", "is", "no", "use", "ask", "show", "require", "requires", "with", "without", "allow"];

/// Only the end of a name counts, so `max_tokens`, `token_count` and `password_file` say nothing.
pub fn classify(name: &str) -> Option<Name> {
    let name = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_').as_bytes();
    let name = NEUTRAL.iter().find_map(|word| strip(name, word)).map_or(name, trim);
    let is = |words: &[&str]| words.iter().any(|word| ends_with_word(name, word));
    let (kind, certainty) = if let Some(before) = strip(name, "token") {
        match before.iter().any(u8::is_ascii_alphanumeric) {
            _ if PLAIN_TOKENS.iter().any(|word| ends_with_word(trim(before), word)) => return None,
            true => (Kind::Token, Certainty::Sure),
            false if matches!(name, b"TOKEN" | b"--token") => (Kind::Token, Certainty::Sure),
            false => (Kind::Token, Certainty::Likely),
        }
    } else if let Some(before) = strip(name, "key").or_else(|| strip(name, "keys")) {
        key(before, name)?
    } else if PASSWORDS.iter().any(|word| strip(name, word).is_some()) {
        (Kind::Password, Certainty::Sure)
    } else if SECRETS.iter().any(|word| strip(name, word).is_some()) {
        (Kind::Secret, Certainty::Sure)
    } else if is(&["pass", "pwd", "pw", "userpwd"]) {
        (Kind::Password, if is_variable(name) { Certainty::Sure } else { Certainty::Likely })
    } else if is(&["authorization", "authorisation"]) {
        (Kind::Authorization, Certainty::Likely)
    } else if is(&["cookie", "cookies"]) {
        (Kind::Cookie, Certainty::Likely)
    } else if is(&["auth", "credential", "credentials", "creds", "secrets", "jwt", "bearer", "pat"])
    {
        (Kind::Secret, Certainty::Likely)
    } else if is(&["clientkeydata"]) {
        (Kind::PrivateKey, Certainty::Sure)
    } else {
        return None;
    };
    (!is_question(name)).then_some(Name { kind, certainty })
}

/// For what a form calls a box: `#password`, `input[type=password]` or `Password field`.
pub fn classify_label(label: &str) -> Option<Name> {
    let label = label.trim_end_matches(|c: char| !c.is_ascii_alphanumeric());
    let mut shorter = [" field", " input", " textbox"].iter().map(|end| label.strip_suffix(end));
    classify(shorter.find_map(|label| label).unwrap_or(label))
}

fn key(before: &[u8], name: &[u8]) -> Option<(Kind, Certainty)> {
    let follows = |words: &[&str]| words.iter().any(|word| strip(before, word).is_some());
    if follows(&["private", "priv"]) {
        Some((Kind::PrivateKey, Certainty::Sure))
    } else if follows(&["api", "secret"]) {
        Some((Kind::Secret, Certainty::Sure))
    } else if follows(SECRET_KEYS) {
        Some((Kind::Secret, Certainty::Likely))
    } else {
        let is_open = ends_with_word(name, "key") && !follows(PLAIN_KEYS);
        let certainty = if is_variable(name) { Certainty::Likely } else { Certainty::Possible };
        is_open.then_some((Kind::Secret, certainty))
    }
}

/// `DB_PASS`, as environment variables are spelt.
fn is_variable(name: &[u8]) -> bool {
    name.contains(&b'_') && !name.iter().any(u8::is_ascii_lowercase)
}

fn is_question(name: &[u8]) -> bool {
    let name = &name[name.iter().take_while(|byte| **byte == b'-').count()..];
    QUESTIONS.iter().any(|word| {
        name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
            && starts_word(name, word.len())
    })
}

/// What comes before `word` at the end of `name`, whatever the case and the separators.
fn strip<'a>(mut name: &'a [u8], word: &str) -> Option<&'a [u8]> {
    for letter in word.bytes().rev() {
        let (last, rest) = trim(name).split_last()?;
        if last.to_ascii_lowercase() != letter {
            return None;
        }
        name = rest;
    }
    Some(name)
}

fn trim(name: &[u8]) -> &[u8] {
    match name {
        [rest @ .., b'_' | b'-' | b'.' | b' '] => rest,
        _ => name,
    }
}

/// `db_pass` and `dbPass` end with the word "pass"; `bypass` does not.
fn ends_with_word(name: &[u8], word: &str) -> bool {
    strip(name, word).is_some_and(|before| starts_word(name, before.len()))
}

fn starts_word(name: &[u8], at: usize) -> bool {
    match (name[..at].last(), name.get(at)) {
        (Some(before), Some(first)) => {
            !before.is_ascii_alphabetic()
                || !first.is_ascii_alphabetic()
                || (before.is_ascii_lowercase() && first.is_ascii_uppercase())
        }
        _ => true,
    }
}
