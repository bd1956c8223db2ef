//! Finds secrets by the structure of JSON, in one pass and at any depth.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;

use audit_core::json::{Json, JsonView};

use super::mark::{Keyed, Kind};
use super::names::{self, CONTENTS, Certainty, LABELS, Name};
use super::programs::{Operand, PASSWORD, Program};
use super::values;
use crate::lenient::{Scanner, Token, unquote};

/// The private members of a JSON Web Key (RFC 7518, 6).
const KEY_PARTS: &[&str] = &["d", "p", "q", "dp", "dq", "qi", "k"];
/// Members that hold what their parent is named, as in `{"password": {"new": …}}`.
const VERSIONS: &[&str] = &["old", "new", "current"];

/// An open object or array.
#[derive(Default)]
struct Level {
    is_object: bool,
    awaits_name: bool,
    /// What its own name says.
    own: Option<Name>,
    /// What is known of the value that comes next.
    next: Option<Name>,
    is_label_next: bool,
    labelled: Option<Name>,
    /// For an array that is a command line.
    program: Option<Program>,
    operand: Option<Operand>,
}

impl Keyed {
    /// None if there is nothing to remove.
    pub fn json(&self, value: JsonView<'_>) -> Option<Json> {
        let redacted = self.json_text(value.text(), 0)?;
        // Parsing puts changed names in order. It has no cause to fail, and must not leak if it does.
        let concealed = || {
            let mark = self.mark(Kind::Content, value.text());
            Json::from_serialize(&serde_json::json!({ "redacted": mark })).unwrap_or_default()
        };
        Some(Json::parse_stored(&redacted).unwrap_or_else(|_| concealed()))
    }

    /// `text` must be JSON, and stays so. What is not removed keeps its spelling.
    pub fn json_text(&self, text: &str, embeddings: usize) -> Option<String> {
        let mut scanner = Scanner::new(text.as_bytes());
        let (mut level, mut outer) = (Level::default(), Vec::new());
        let (mut out, mut copied) = (String::new(), 0);
        let mut marked_names = HashSet::new();
        let has_web_key = text.contains(r#""kty""#);
        while let Some(token) = scanner.next() {
            let (Range { start: at, end }, mut replacement) = (scanner.span(), None);
            match token {
                Token::Punctuation(byte @ (b'{' | b'[')) => {
                    let inner = Level::inside(&mut level, byte == b'{');
                    outer.push((std::mem::replace(&mut level, inner), at));
                }
                Token::Punctuation(b'}' | b']') => {
                    level = outer.pop().map(|(level, _)| level).unwrap_or_default()
                }
                Token::Punctuation(b',') => level.awaits_name = level.is_object,
                Token::String => {
                    let string = unquote(&text[at..end]);
                    let redacted = if level.awaits_name {
                        let mut name = self.text(&string, embeddings);
                        // A name that was redacted earlier can meet the same one redacted now.
                        let object = outer.last().map(|(_, start)| *start);
                        while name.contains("[REDACTED:")
                            && !marked_names.insert((object, name.to_string()))
                        {
                            name = format!("{name} {at}").into();
                        }
                        level.take_name(&name, has_web_key);
                        name
                    } else {
                        self.string(&string, &mut level, embeddings)
                    };
                    replacement = (redacted != string).then(|| redacted.into_owned());
                }
                Token::Bare if matches!(text.as_bytes()[at], b'-' | b'0'..=b'9') => {
                    replacement = self.number(&text[at..end], &mut level, embeddings);
                }
                _ => {}
            }
            if let Some(string) = replacement {
                out.extend([&text[copied..at], &serde_json::Value::from(string).to_string()]);
                copied = end;
            }
        }
        (copied > 0).then(|| out + &text[copied..])
    }

    fn string<'a>(&self, value: &'a str, level: &mut Level, embeddings: usize) -> Cow<'a, str> {
        let secret = |value: &str| {
            let (start, kind) = level.secret_in(value.as_bytes())?;
            Some(format!("{}{}", &value[..start], self.mark(kind, &value[start..])))
        };
        let redacted = match secret(value) {
            Some(marked) => self.text(&marked, embeddings).into_owned().into(),
            None => match self.text(value, embeddings) {
                // With a mark in it, it may pass for a secret, and a second run must find none.
                Cow::Owned(changed) => secret(&changed).unwrap_or(changed).into(),
                same => same,
            },
        };
        level.take_value(&redacted);
        redacted
    }

    fn number(&self, digits: &str, level: &mut Level, embeddings: usize) -> Option<String> {
        let name = level.next.filter(|name| name.certainty == Certainty::Sure && digits.len() > 3);
        level.take_value("");
        match name {
            Some(name) => Some(self.mark(name.kind, digits)),
            None if self.rules.matches(digits) => Some(self.text(digits, embeddings).into_owned()),
            None => None,
        }
    }
}

impl Level {
    fn inside(outer: &mut Self, is_object: bool) -> Self {
        let own = outer.next;
        outer.take_value("");
        Self { is_object, awaits_name: is_object, own, next: own, ..Self::default() }
    }

    fn take_name(&mut self, name: &str, has_web_key: bool) {
        let is = |words: &[&str]| values::is_among(name.as_bytes(), words);
        // Under `credentials` is also the user, and under `password` a schema.
        let inherited = self.own.map(|own| Name { certainty: Certainty::Possible, ..own });
        self.next = match is(CONTENTS) {
            true => self.labelled.or(self.own),
            false if is(VERSIONS) => self.own,
            false if has_web_key && KEY_PARTS.contains(&name) => {
                Some(Name { kind: Kind::PrivateKey, certainty: Certainty::Likely })
            }
            false => names::classify(name).or(inherited),
        };
        (self.awaits_name, self.is_label_next) = (false, is(LABELS));
    }

    fn take_value(&mut self, value: &str) {
        let word = if value.len() <= values::WINDOW { value } else { "" };
        if self.is_object {
            if self.is_label_next {
                self.labelled = self.labelled.or_else(|| names::classify_label(word));
            }
            return;
        }
        let is_option = word.starts_with('-');
        self.next = match names::classify(word).filter(|_| !word.contains(['=', ' '])) {
            Some(name) if is_option => Some(name),
            // A header and its value, or only two names in a list.
            Some(name) if name.certainty != Certainty::Possible => {
                Some(Name { certainty: Certainty::Likely, ..name })
            }
            _ => self.own,
        };
        if self.operand.is_some() && self.program == Some(Program::Wrapper) {
            self.program = None;
        }
        let operand = self.program.and_then(|program| program.operand(word.as_bytes()));
        self.operand = operand.filter(|operand| operand.offset.is_none());
        let file = word.rsplit('/').next().unwrap_or(word);
        self.program = self.program.or_else(|| Program::named(file.as_bytes()));
    }

    /// Where the secret starts in the value that comes next. It runs to the end.
    fn secret_in(&self, value: &[u8]) -> Option<(usize, Kind)> {
        let attached = || self.program?.operand(value).filter(|operand| operand.offset.is_some());
        let (start, name) = match (self.operand.or_else(attached), self.next) {
            (Some(operand), _) => {
                let offset = operand.offset.unwrap_or(0);
                (offset + operand.password_start(&value[offset..])?, PASSWORD)
            }
            (None, Some(_)) if !self.is_object && value.starts_with(b"--") => return None,
            (None, Some(name)) => match values::scheme_length(value) {
                Some(scheme) if name.kind == Kind::Authorization => {
                    (scheme, Name { certainty: Certainty::Sure, ..name })
                }
                _ => (0, name),
            },
            (None, None) => return None,
        };
        values::is_secret(name, &value[start..]).then_some((start, name.kind))
    }
}
