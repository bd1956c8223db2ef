//! Finds the parts of JSON text by its quotes and brackets alone, at any size and depth.
//!
//! The canonical parser refuses what a peer may well act on, so it cannot decide what gets
//! recorded. And a part that is huge, too deep or cut short must not cost the others.

use std::borrow::Cow;
use std::ops::Range;
use std::{iter, mem};

use audit_core::json::Json;

/// Reads tokens or whole values from the front of a text, which need be neither JSON nor UTF-8.
#[derive(Clone, Debug)]
pub struct Scanner<'a> {
    text: &'a [u8],
    span: Range<usize>,
    open_string: Option<OpenString>,
}

/// What a [`Scanner`] finds between white space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    /// One of `{}[],:`.
    Punctuation(u8),
    /// With its quotes. One that is never closed runs to the end.
    String,
    /// A number, a word, or any other run of bytes.
    Bare,
}

/// A string that a text ended in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OpenString {
    is_after_backslash: bool,
}

/// The bytes of one value, not yet interpreted.
#[derive(Clone, Copy, Debug)]
pub struct Raw<'a>(pub &'a [u8]);

impl<'a> Scanner<'a> {
    /// Starts at the beginning of `text`.
    pub fn new(text: &'a [u8]) -> Self {
        Self::resume(text, None)
    }

    /// The next value, which runs to the end if it is never closed.
    pub fn value(&mut self) -> Option<Raw<'a>> {
        self.value_with(None).map(|(value, _)| value)
    }

    /// The next value, if it is closed and has only numbers and words outside its strings.
    /// Comments and single quotes would move where strings seem to start and end.
    pub fn unambiguous_value(&mut self) -> Option<Raw<'a>> {
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
        let (value, is_closed) = self.value_with(Some(is_plain))?;
        is_closed.then_some(value)
    }

    /// A member's name, which a colon follows. It moves past both.
    pub fn name(&mut self) -> Option<Raw<'a>> {
        let name = self.value().filter(|name| name.0.starts_with(b"\""))?;
        self.eat(b':').then_some(name)
    }

    /// A member's name and value.
    pub fn member(&mut self) -> Option<(Raw<'a>, Raw<'a>)> {
        Some((self.name()?, self.value()?))
    }

    /// Enters an object. It stops after the last member before the closing brace or a fault.
    pub fn members(&mut self) -> impl Iterator<Item = (Raw<'a>, Raw<'a>)> {
        self.parts(b'{', Self::member)
    }

    /// The same for the items of an array.
    pub fn items(&mut self) -> impl Iterator<Item = Raw<'a>> {
        self.parts(b'[', Self::value)
    }

    /// Moves past `punctuation` if it is next, and says whether it was.
    pub fn eat(&mut self, punctuation: u8) -> bool {
        self.rest().first() == Some(&punctuation) && self.next().is_some()
    }

    /// What has not been read, from its first token on.
    pub fn rest(&self) -> &'a [u8] {
        let rest = &self.text[self.span.end..];
        &rest[rest.iter().take_while(|byte| is_space(**byte)).count()..]
    }

    /// For a text that comes in pieces: goes on where the last one ended.
    pub(crate) fn resume(text: &'a [u8], open_string: Option<OpenString>) -> Self {
        Self { text, span: 0..0, open_string }
    }

    pub(crate) fn open_string(&self) -> Option<OpenString> {
        self.open_string
    }

    /// Where the latest token is.
    pub(crate) fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    fn parts<T>(&mut self, open: u8, part: fn(&mut Self) -> Option<T>) -> impl Iterator<Item = T> {
        let (is_open, mut is_first) = (self.eat(open), true);
        iter::from_fn(move || {
            let mut ahead = self.clone();
            let has_next = is_open && (mem::take(&mut is_first) || ahead.eat(b','));
            has_next.then(|| part(&mut ahead))?.inspect(|_| *self = ahead)
        })
    }

    /// Also says whether the value is closed. `allows` checks each byte of its bare tokens.
    #[inline]
    fn value_with(&mut self, allows: Option<fn(&u8) -> bool>) -> Option<(Raw<'a>, bool)> {
        let rest = self.rest();
        rest.first().filter(|byte| !b"}],:".contains(byte))?;
        let (start, mut depth) = (self.text.len() - rest.len(), 0_usize);
        while let Some(token) = self.next() {
            match token {
                Token::Punctuation(b'{' | b'[') => depth += 1,
                Token::Punctuation(b'}' | b']') => depth -= 1,
                Token::Bare
                    if allows.is_some_and(|allows| !self.text[self.span()].iter().all(allows)) =>
                {
                    return None;
                }
                _ => {}
            }
            if depth == 0 {
                return Some((Raw(&self.text[start..self.span.end]), self.open_string.is_none()));
            }
            // Only strings and brackets decide where it ends, and tokens are slower to find.
            while allows.is_none()
                && let Some(byte) = self.text.get(self.span.end)
            {
                self.span.end = match byte {
                    b'{' | b'}' | b'[' | b']' => break,
                    b'"' => self.string_end(self.span.end + 1),
                    _ => self.span.end + 1,
                };
            }
        }
        Some((Raw(rest), false))
    }

    fn string_end(&mut self, mut at: usize) -> usize {
        while let Some(found) = self.text.get(at..).and_then(|it| memchr::memchr2(b'"', b'\\', it))
        {
            at += found + 1;
            if self.text[at - 1] == b'"' {
                self.open_string = None;
                return at;
            }
            at += 1;
        }
        self.open_string = Some(OpenString { is_after_backslash: at > self.text.len() });
        self.text.len()
    }
}

impl Iterator for Scanner<'_> {
    type Item = Token;

    #[inline]
    fn next(&mut self) -> Option<Token> {
        if let Some(open) = self.open_string.filter(|_| self.span.end < self.text.len()) {
            self.span = 0..self.string_end(usize::from(open.is_after_backslash));
            return Some(Token::String);
        }
        let is_punctuation = |byte| matches!(byte, b'{' | b'}' | b'[' | b']' | b',' | b':');
        let is_bare = |byte: &&u8| !is_punctuation(**byte) && !is_space(**byte) && **byte != b'"';
        let rest = self.rest();
        let start = self.text.len() - rest.len();
        let (token, end) = match *rest.first()? {
            b'"' => (Token::String, self.string_end(start + 1)),
            byte if is_punctuation(byte) => (Token::Punctuation(byte), start + 1),
            _ => (Token::Bare, start + rest.iter().take_while(is_bare).count()),
        };
        self.span = start..end;
        Some(token)
    }
}

impl Raw<'_> {
    /// The text of a string. Invalid UTF-8 and half a surrogate pair become U+FFFD, and a bad
    /// escape leaves all as written.
    pub fn string(self) -> Option<String> {
        matches!(self.0, [b'"', .., b'"']).then(|| unquote(&String::from_utf8_lossy(self.0)).into())
    }

    /// A string's text, or any other value as it was written.
    pub fn text(self) -> String {
        self.string().unwrap_or_else(|| String::from_utf8_lossy(self.0).into_owned())
    }
}

/// Whether well-formed JSON, whole or cut short, has more than this many levels.
pub(crate) fn nests_deeper_than(json: &[u8], levels: usize) -> bool {
    let mut depth = 0;
    let is_deeper = |token| {
        match token {
            Token::Punctuation(b'{' | b'[') => depth += 1,
            Token::Punctuation(b'}' | b']') => depth -= 1,
            _ => {}
        }
        depth > levels
    };
    // Most texts have too few brackets to be worth scanning.
    memchr::memchr2_iter(b'{', b'[', json).nth(levels).is_some()
        && Scanner::new(json).any(is_deeper)
}

pub(crate) fn unquote(quoted: &str) -> Cow<'_, str> {
    let inside = quoted.get(1..quoted.len() - 1).unwrap_or_default();
    if !inside.contains('\\') {
        return inside.into();
    }
    // Only our own parser takes half a surrogate pair.
    let repaired = || Some(Json::parse(quoted).ok()?.view().as_str()?.into_owned());
    serde_json::from_str(quoted).ok().or_else(repaired).map_or(inside.into(), Cow::Owned)
}

#[inline]
pub(crate) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}
