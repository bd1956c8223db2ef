//! Checks a JSON value as it arrives, so that a fault or a limit stops it before it is whole.

use std::str;

use audit_core::json::{Json, JsonError, JsonErrorKind};
use audit_core::{EventError, MAX_BODY_BYTES, MAX_DEPTH, MAX_INPUT_BYTES};

use super::source::Position;
use super::{InputError, InputErrorKind};
use crate::lenient::is_space;

/// Covers what an event's text has and its body lacks: null members and long spellings.
const DROPPED_BYTES: usize = 1024;

/// Floats before this offset count as one byte, which spares most events from parsing them twice.
const UNMEASURED_BYTES: usize = 64 << 10;

/// Refuses the text of an event that is sure to be too large, before any memory is spent on it.
pub fn check_event_size(text: &str) -> Result<(), EventError> {
    // Spelling out its numbers makes a text less than five times as long.
    if text.len() < MAX_BODY_BYTES / 5 {
        return Ok(());
    }
    match Validator::for_event().check(text.as_bytes(), Position::START, true) {
        Err(error) if *error.kind() == EventError::TooLarge.into() => Err(EventError::TooLarge),
        _ => Ok(()),
    }
}

/// Checks the grammar of one value, looking at each byte once however the text is split.
///
/// It does not check UTF-8.
#[derive(Debug, Default)]
pub(crate) struct Validator {
    state: State,
    scanned: usize,
    /// A bit for each open container, the innermost lowest; set for an array.
    arrays: u128,
    depth: usize,
    in_name: bool,
    number_start: usize,
    /// The canonical form of what has been scanned is at least this long.
    size: usize,
    max_size: usize,
    max_depth: usize,
    /// Whether `NaN` and the infinities are values.
    non_finite: bool,
}

#[derive(Clone, Copy, Debug, Default)]
enum State {
    #[default]
    Value,
    FirstItem,
    FirstName,
    Name,
    Colon,
    AfterValue,
    String,
    Escape,
    Unicode {
        digits: u8,
        unit: u32,
    },
    Word(&'static [u8]),
    Number(Number),
    Done,
}

/// The part of a number that was seen last.
#[derive(Clone, Copy, Debug)]
enum Number {
    Minus,
    Zero,
    Integer,
    Point,
    Fraction,
    E,
    ExponentSign,
    Exponent,
}

impl Validator {
    /// For an event, which is given up as soon as it is sure to pass a limit.
    pub(crate) fn for_event() -> Self {
        let max_size = MAX_BODY_BYTES + DROPPED_BYTES;
        Self { non_finite: true, max_size, max_depth: MAX_DEPTH, ..Self::default() }
    }

    /// For a part of a document, which may wrap entries in a few more levels.
    pub(crate) fn for_document(non_finite: bool) -> Self {
        Self { non_finite, max_size: usize::MAX, max_depth: u128::BITS as usize, ..Self::default() }
    }

    /// For a member's name, which is over at its closing quote.
    pub(crate) fn for_name() -> Self {
        Self { state: State::Name, ..Self::for_document(false) }
    }

    /// The length of the value that starts `text`, or `None` if more is needed.
    ///
    /// Each call gets the text from the value's `start`. `ended` says that no more will come.
    pub(crate) fn check(
        &mut self,
        text: &[u8],
        start: Position,
        ended: bool,
    ) -> Result<Option<usize>, InputError> {
        let mut result = self.advance(&text[..text.len().min(MAX_INPUT_BYTES + 1)]);
        // Limits come first, so that the verdict does not depend on where the pieces end.
        if self.size > self.max_size {
            return Err(InputError::new(EventError::TooLarge));
        }
        if self.scanned > MAX_INPUT_BYTES {
            return Err(InputError::new(InputErrorKind::TooLong));
        }
        if ended && result.is_ok() && !matches!(self.state, State::Done) {
            // A number shows that it is over only by what follows it.
            let over = self.depth == 0 && self.step(b' ', text).is_ok();
            if over && matches!(self.state, State::AfterValue | State::Done) {
                return Ok(Some(self.scanned));
            }
            result = Err(InputErrorKind::Incomplete);
        }
        result.map_err(|kind| InputError::in_text(kind, self.scanned, text, start))?;
        Ok(matches!(self.state, State::Done).then_some(self.scanned))
    }

    fn advance(&mut self, text: &[u8]) -> Result<(), InputErrorKind> {
        loop {
            match self.state {
                State::Done => return Ok(()),
                State::String => {
                    let rest = text[self.scanned..].iter();
                    let plain = rest.take_while(|b| !matches!(b, ..b' ' | b'"' | b'\\')).count();
                    self.scanned += plain;
                    self.size += plain;
                }
                _ => {}
            }
            let Some(&byte) = text.get(self.scanned) else { return Ok(()) };
            self.scanned += usize::from(self.step(byte, text)?);
        }
    }

    /// Returns whether `byte` was used up, or must be looked at again in the new state.
    #[inline(always)]
    fn step(&mut self, byte: u8, text: &[u8]) -> Result<bool, InputErrorKind> {
        use State::*;
        let in_array = self.arrays & 1 == 1;
        let syntax = |complaint| Err(InputErrorKind::Syntax(complaint));
        self.state = match (self.state, byte) {
            (String, b'"') if self.in_name && self.depth == 0 => Done,
            (String, b'"') if self.in_name => Colon,
            (String, b'"') => AfterValue,
            (String, b'\\') => Escape,
            (String, b'\n') => return syntax("the line ends inside a string"),
            (String, ..b' ') => return syntax("a control character in a string is not escaped"),
            (String, _) | (Escape, b'"' | b'\\' | b'b' | b'f' | b'n' | b'r' | b't') => String,
            (Escape, b'/') => return Ok(self.uncounted(String)),
            (Escape, b'u') => return Ok(self.uncounted(Unicode { digits: 0, unit: 0 })),
            (Unicode { digits, unit }, _) if byte.is_ascii_hexdigit() => {
                let unit = unit << 4 | char::from(byte).to_digit(16).unwrap_or(0);
                if digits < 3 {
                    return Ok(self.uncounted(Unicode { digits: digits + 1, unit }));
                }
                // The backslash has been counted.
                self.size += canonical_length(unit) - 1;
                return Ok(self.uncounted(String));
            }
            (Escape | Unicode { .. }, b'\n') => return syntax("the line ends inside a string"),
            (Escape | Unicode { .. }, _) => return syntax("a backslash starts no known escape"),
            (Word([last]), _) if byte == *last => AfterValue,
            (Word([next, rest @ ..]), _) if byte == *next => Word(rest),
            (Word(_), _) => return syntax("expected a value"),
            (Number(part), _) => return self.number(part, byte, text),

            // A scalar on its own must stand clear, or any log line would start with a value.
            (AfterValue, _) if self.depth == 0 => {
                if !is_space(byte) && !matches!(byte, b',' | b']' | b'}') {
                    return syntax("more text follows the value");
                }
                self.state = Done;
                return Ok(false);
            }
            (Done, _) => return Ok(false),
            _ if is_space(byte) => return Ok(true),

            (FirstItem, b']') | (FirstName, b'}') => self.close(),
            (Value | FirstItem, b'{') => self.open(false).map(|()| FirstName)?,
            (Value | FirstItem, b'[') => self.open(true).map(|()| FirstItem)?,
            (Value | FirstItem | FirstName | Name, b'"') => {
                self.in_name = matches!(self.state, FirstName | Name);
                String
            }
            (Value | FirstItem, b'N' | b'I') if !self.non_finite => {
                return syntax("expected a value");
            }
            (Value | FirstItem, _) => {
                self.number_start = self.scanned;
                start_of_scalar(byte).ok_or(InputErrorKind::Syntax("expected a value"))?
            }
            (FirstName | Name, _) => return syntax("expected a member name in double quotes"),
            (Colon, b':') => Value,
            (Colon, _) => return syntax("expected a colon"),
            (AfterValue, b',') if in_array => Value,
            (AfterValue, b',') => Name,
            (AfterValue, b']') if in_array => self.close(),
            (AfterValue, b'}') if !in_array => self.close(),
            (AfterValue, _) if in_array => return syntax("expected a comma or ]"),
            (AfterValue, _) => return syntax("expected a comma or }"),
        };
        self.size += 1;
        Ok(true)
    }

    fn number(&mut self, part: Number, byte: u8, text: &[u8]) -> Result<bool, InputErrorKind> {
        use Number::*;
        let next = match (part, byte) {
            (Minus, b'I') if self.non_finite => return Ok(self.uncounted(State::Word(b"nfinity"))),
            (Minus, b'0') => Zero,
            (Minus | Integer, b'0'..=b'9') => Integer,
            (Zero | Integer, b'.') => Point,
            (Point | Fraction, b'0'..=b'9') => Fraction,
            (Zero | Integer | Fraction, b'e' | b'E') => E,
            (E, b'+' | b'-') => ExponentSign,
            (E | ExponentSign | Exponent, b'0'..=b'9') => Exponent,
            (Minus | Point | E | ExponentSign, _) => {
                return Err(InputErrorKind::Syntax("expected a digit"));
            }
            (Zero | Integer | Fraction | Exponent, _) => {
                let token = &text[self.number_start..self.scanned];
                let length = match part {
                    Integer => token.len(),
                    Fraction | Exponent if self.scanned > UNMEASURED_BYTES => float_length(token),
                    _ => 1,
                };
                // The first byte has been counted.
                self.size += length - 1;
                self.state = State::AfterValue;
                return Ok(false);
            }
        };
        Ok(self.uncounted(State::Number(next)))
    }

    /// Uses up a byte that the canonical form may not have.
    fn uncounted(&mut self, next: State) -> bool {
        self.state = next;
        true
    }

    fn open(&mut self, array: bool) -> Result<(), InputErrorKind> {
        if self.depth == self.max_depth {
            return Err(EventError::from(JsonError::from(JsonErrorKind::TooDeep)).into());
        }
        self.depth += 1;
        self.arrays = self.arrays << 1 | u128::from(array);
        Ok(())
    }

    fn close(&mut self) -> State {
        self.depth -= 1;
        self.arrays >>= 1;
        if self.depth == 0 { State::Done } else { State::AfterValue }
    }
}

fn start_of_scalar(byte: u8) -> Option<State> {
    Some(match byte {
        b'-' => State::Number(Number::Minus),
        b'0' => State::Number(Number::Zero),
        b'1'..=b'9' => State::Number(Number::Integer),
        b't' => State::Word(b"rue"),
        b'f' => State::Word(b"alse"),
        b'n' => State::Word(b"ull"),
        b'N' => State::Word(b"aN"),
        b'I' => State::Word(b"nfinity"),
        _ => return None,
    })
}

/// A float can shrink to one byte, or grow as `1e20` does to 21.
fn float_length(token: &[u8]) -> usize {
    let canonical = str::from_utf8(token).ok().and_then(|token| Json::parse(token).ok());
    canonical.map_or(1, |json| json.text().len())
}

/// The fewest bytes that a UTF-16 code unit takes in a canonical string (RFC 8785, 3.2.2.2).
fn canonical_length(unit: u32) -> usize {
    match unit {
        0x08..=0x0a | 0x0c | 0x0d | 0x22 | 0x5c => 2,
        ..0x20 => 6,
        0x20..0x80 => 1,
        0x80..0x800 | 0xd800..0xe000 => 2,
        _ => 3,
    }
}
