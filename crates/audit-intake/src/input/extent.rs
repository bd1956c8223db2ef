//! Finds where a value ends as its text arrives, and stops early at a fault or a limit.
//!
//! It knows no grammar. The scanner splits the text, `serde_json` judges it, and the canonical
//! parser says what is wrong. So that no text is judged over and over, each string and number is
//! judged alone, and their order on an outline such as `{"":[0,`, which is kept short.

use audit_core::json::{Json, JsonError, JsonErrorKind};
use audit_core::{EventError, MAX_BODY_BYTES, MAX_DEPTH, MAX_INPUT_BYTES};
use serde::de::IgnoredAny;

use super::error::{InputError, InputErrorKind};
use super::source::Position;
use crate::lenient::{OpenString, Scanner, Token, is_space, nests_deeper_than};

/// The margin covers what an event's text has and its body lacks: null members and long spellings.
const MAX_EVENT_BYTES: usize = MAX_BODY_BYTES + 1024;
/// A document may wrap entries in a few more levels.
const MAX_DOCUMENT_DEPTH: usize = 128;
/// Floats before this offset count as one byte, which spares most events from parsing them twice.
const UNMEASURED_BYTES: usize = 64 << 10;
/// Bounds the scan past a fault, which each of many bad values repeats. Steps grow up to this.
const STEP_BYTES: usize = 4 << 10;
const MALFORMED: InputErrorKind = InputErrorKind::Syntax("this is malformed or out of place");

/// Refuses the text of an event that is sure to be too large, before any memory is spent on it.
pub fn check_event_size(text: &str) -> Result<(), EventError> {
    // Spelling out its numbers makes a text less than five times as long.
    if text.len() < MAX_BODY_BYTES / 5 {
        return Ok(());
    }
    match Extent::of_event().find(text.as_bytes(), Position::START, true) {
        Err(error) if *error.kind() == EventError::TooLarge.into() => Err(EventError::TooLarge),
        _ => Ok(()),
    }
}

/// The search for the end of one value. It does not check UTF-8.
#[derive(Default)]
pub(super) struct Extent {
    is_event: bool,
    /// Whether `NaN` and the infinities are values.
    non_finite: bool,
    scanned: usize,
    depth: usize,
    /// A bit for each open container, the innermost lowest; set for an array.
    arrays: u128,
    /// Each new token takes two bytes of it.
    outline: Vec<u8>,
    /// Its place in the outline, and the depth and the arrays there.
    last_comma: Option<(usize, usize, u128)>,
    /// Where the tokens of the latest step start, as far as the one at fault.
    starts: Vec<usize>,
    /// Where the token starts that the text ended in.
    cut_token: Option<usize>,
    open_string: Option<OpenString>,
    /// The canonical form of the text before `measured` is at least this long.
    size: usize,
    measured: usize,
    is_over: bool,
}

impl Extent {
    /// For an event, which is given up as soon as it is sure to pass a limit.
    pub fn of_event() -> Self {
        Self { is_event: true, ..Self::of_part(true) }
    }

    /// For a part of a document.
    pub fn of_part(non_finite: bool) -> Self {
        Self { non_finite, ..Self::default() }
    }

    /// The length of the well-formed value that starts `text`, or `None` if more is needed.
    ///
    /// Each call gets the text from the value's `start`. `ended` says that no more will come.
    pub fn find(
        &mut self,
        text: &[u8],
        start: Position,
        ended: bool,
    ) -> Result<Option<usize>, InputError> {
        if let Some(length) = self.whole_object(text) {
            return Ok(Some(length));
        }
        let text = &text[..text.len().min(MAX_INPUT_BYTES + 1)];
        self.advance(text, ended).map_err(|kind| self.explain(kind, text, start))
    }

    fn max_depth(&self) -> usize {
        if self.is_event { MAX_DEPTH } else { MAX_DOCUMENT_DEPTH }
    }

    /// The short way, for a good object that is all here. `serde_json` skips to any depth, so it
    /// is shown a little at first.
    fn whole_object(&self, text: &[u8]) -> Option<usize> {
        text.strip_prefix(b"{").filter(|_| self.scanned == 0)?;
        for limit in [STEP_BYTES, STEP_BYTES << 4, STEP_BYTES << 8] {
            let text = &text[..text.len().min(limit)];
            let mut values = serde_json::Deserializer::from_slice(text).into_iter::<IgnoredAny>();
            let is_fit = |length: &usize| !nests_deeper_than(&text[..*length], self.max_depth());
            match values.next()? {
                Ok(_) => return Some(values.byte_offset()).filter(is_fit),
                Err(error) if error.is_eof() && text.len() == limit && is_fit(&limit) => {}
                Err(_) => break,
            }
        }
        None
    }

    fn advance(&mut self, text: &[u8], ended: bool) -> Result<Option<usize>, InputErrorKind> {
        let mut end = 0;
        while !self.is_over && end < text.len() {
            end = text.len().min(self.scanned + self.scanned.clamp(64, STEP_BYTES));
            let scanned = self.scan(&text[..end], ended && end == text.len());
            // First, so that the verdict does not depend on where the pieces end.
            self.judge_outline()?;
            scanned?;
        }
        // A scalar on its own must stand clear, or any log line would start with a value.
        let must_stand_clear = self.is_event && !text.starts_with(b"{") && !text.starts_with(b"[");
        let length = if self.is_over { self.scanned } else { text.len() };
        match text.get(length) {
            _ if length > MAX_INPUT_BYTES => Err(InputErrorKind::TooLong),
            _ if !self.is_over && ended => Err(InputErrorKind::Incomplete),
            None if !ended && (must_stand_clear || !self.is_over) => Ok(None),
            Some(&byte) if must_stand_clear && !is_space(byte) && !b",]}".contains(&byte) => {
                Err(MALFORMED)
            }
            _ => Ok(Some(length)),
        }
    }

    fn scan(&mut self, text: &[u8], ended: bool) -> Result<(), InputErrorKind> {
        let from = self.scanned;
        self.starts.clear();
        let mut scanner = Scanner::resume(&text[from..], self.open_string);
        while let Some(token) = scanner.next() {
            let (at, end) = (from + scanner.span().start, from + scanner.span().end);
            (self.scanned, self.open_string) = (end, scanner.open_string());
            let start = self.cut_token.take().map_or_else(|| self.begin(token, at), Ok)?;
            self.starts.push(start);
            match token {
                Token::Punctuation(b'{' | b'[') if self.depth == self.max_depth() => {
                    return Err(EventError::from(JsonError::from(JsonErrorKind::TooDeep)).into());
                }
                Token::Punctuation(open @ (b'{' | b'[')) => {
                    self.depth += 1;
                    self.arrays = self.arrays << 1 | u128::from(open == b'[');
                }
                Token::Punctuation(b'}' | b']') => {
                    (self.depth, self.arrays) = (self.depth.saturating_sub(1), self.arrays >> 1);
                }
                Token::Punctuation(b',') => {
                    self.last_comma = Some((self.outline.len() - 2, self.depth, self.arrays));
                }
                Token::Punctuation(_) => {}
                Token::String
                    if start == at && self.open_string.is_none() && is_plain(&text[at..end]) =>
                {
                    self.grow(end - at - 1)?;
                }
                Token::String => {
                    // No string spans lines, so a cut line is known at its end.
                    let line_end = memchr::memchr(b'\n', &text[at..end]);
                    self.measure_string(&text[..line_end.map_or(end, |length| at + length)])?;
                    if self.open_string.is_some() && line_end.is_none() {
                        self.cut_token = Some(start);
                        return Ok(());
                    }
                    judge(&text[start..end]).or(Err(MALFORMED))?;
                }
                // It may go on. Its last byte is scanned again, to join it to the rest.
                Token::Bare if end == text.len() && !ended && text[start].is_ascii_graphic() => {
                    (self.cut_token, self.scanned) = (Some(start), end - 1);
                    return Ok(());
                }
                Token::Bare => self.take_bare(&text[start..end])?,
            }
            self.is_over = self.depth == 0;
            if self.is_over {
                return Ok(());
            }
        }
        self.scanned = text.len();
        Ok(())
    }

    /// Adds the token that starts `at` to the outline, and counts its first byte.
    fn begin(&mut self, token: Token, at: usize) -> Result<usize, InputErrorKind> {
        self.outline.extend_from_slice(&match token {
            Token::Punctuation(byte) => [byte, b' '],
            Token::String => *b"\"\"",
            Token::Bare => *b"0 ",
        });
        self.measured = at + 1;
        self.grow(1).map(|()| at)
    }

    /// Then drops what is before the last comma, but for the containers that are open there.
    fn judge_outline(&mut self) -> Result<(), InputErrorKind> {
        if let Some(error) = judge(&self.outline).err().filter(|error| !error.is_eof()) {
            let later_tokens = self.outline.len().saturating_sub(error.column()) / 2;
            self.starts.truncate(self.starts.len().saturating_sub(later_tokens));
            return Err(MALFORMED);
        }
        if let Some((comma, depth, arrays)) = self.last_comma.take() {
            let opening = |level| if arrays >> level & 1 == 1 { "[" } else { r#"{"":"# };
            let open = (0..depth).rev().map(opening).chain(["0"]);
            self.outline.splice(..comma, open.flat_map(str::bytes));
        }
        Ok(())
    }

    fn take_bare(&mut self, token: &[u8]) -> Result<(), InputErrorKind> {
        if !(self.non_finite && matches!(token, b"NaN" | b"Infinity" | b"-Infinity")) {
            judge(token).or(Err(MALFORMED))?;
        }
        // A float can shrink to one byte, or grow as `1e20` does to 21.
        let is_float =
            token.iter().any(|byte| matches!(byte, b'.' | b'e' | b'E')) || token == b"-0";
        let canonical = || Some(Json::parse(str::from_utf8(token).ok()?).ok()?.text().len());
        let length = match token {
            [b'-' | b'0'..=b'9', ..] if is_float => {
                (self.is_event && self.scanned > UNMEASURED_BYTES).then(canonical).flatten()
            }
            _ => Some(token.len()),
        };
        self.grow(length.map_or(0, |length| length - 1))
    }

    /// Counts the string that `text` ends in, as far as its escapes are whole.
    fn measure_string(&mut self, text: &[u8]) -> Result<(), InputErrorKind> {
        loop {
            let rest = &text[self.measured..];
            let (written, canonical) = match rest {
                [b'\\', b'u', _, _, _, _, ..] => (6, canonical_length(&rest[2..6])),
                [] | [b'\\'] | [b'\\', b'u', ..] => return Ok(()),
                [b'\\', b'/', ..] => (2, 1),
                [b'\\', ..] => (2, 2),
                _ => [memchr::memchr(b'\\', rest).unwrap_or(rest.len()); 2].into(),
            };
            self.measured += written;
            self.grow(canonical)?;
        }
    }

    fn grow(&mut self, bytes: usize) -> Result<(), InputErrorKind> {
        self.size += bytes;
        let is_too_large = self.is_event && self.size > MAX_EVENT_BYTES;
        if is_too_large { Err(EventError::TooLarge.into()) } else { Ok(()) }
    }

    /// Finds the first fault. The parser may stop short of it, as at a repeated name.
    fn explain(&self, kind: InputErrorKind, text: &[u8], start: Position) -> InputError {
        if matches!(kind, InputErrorKind::Event(EventError::TooLarge) | InputErrorKind::TooLong) {
            return InputError::new(kind);
        }
        let parse = if self.non_finite { Json::parse } else { Json::parse_stored };
        let seen = &text[..text.len().min(self.scanned + 1)];
        let fault = parse(&String::from_utf8_lossy(seen)).err();
        let (kind, offset) = match fault.as_ref().map(|fault| (fault.kind(), fault.offset())) {
            Some((JsonErrorKind::Syntax(what @ "expected a value"), at)) => {
                // A word that a torn write cut short is named by the zeros after it.
                let word = text.iter().skip(at).take_while(|byte| byte.is_ascii_alphabetic());
                let end = Some(at + word.count()).filter(|end| text.get(*end) == Some(&0));
                (InputErrorKind::Syntax(what), end.unwrap_or(at))
            }
            Some((JsonErrorKind::Syntax(what), at)) => (InputErrorKind::Syntax(what), at),
            Some((JsonErrorKind::Incomplete, at)) => (InputErrorKind::Incomplete, at),
            _ if kind == InputErrorKind::Incomplete => (kind, text.len()),
            _ => (kind, self.starts.last().copied().unwrap_or_default()),
        };
        InputError::in_text(kind, offset.min(text.len()), text, start)
    }
}

/// It lets half a surrogate pair and a repeated name pass, and keeps nothing.
fn judge(text: &[u8]) -> serde_json::Result<IgnoredAny> {
    serde_json::from_slice(text)
}

fn is_plain(string: &[u8]) -> bool {
    string.iter().all(|byte| !matches!(byte, ..b' ' | b'\\'))
}

/// The fewest bytes that a UTF-16 code unit takes in a canonical string (RFC 8785, 3.2.2.2).
fn canonical_length(hex: &[u8]) -> usize {
    match hex.iter().fold(0, |unit, digit| unit << 4 | char::from(*digit).to_digit(16).unwrap_or(0))
    {
        0x08..=0x0a | 0x0c | 0x0d | 0x22 | 0x5c => 2,
        ..0x20 => 6,
        0x20..0x80 => 1,
        0x80..0x800 | 0xd800..0xe000 => 2,
        _ => 3,
    }
}
