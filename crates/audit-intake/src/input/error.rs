use std::fmt;
use std::ops::RangeInclusive;
use std::str::{self, Utf8Error};

use audit_core::{EventError, MAX_INPUT_BYTES};

use super::source::Position;

/// Why a part of the input gave no event, and how much was passed over because of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    kind: InputErrorKind,
    position: Option<Position>,
    skipped: Option<Skipped>,
}

/// The kinds of [`InputError`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InputErrorKind {
    /// It is no event that can be recorded: a bad member, or too large or too deep.
    #[error(transparent)]
    Event(#[from] EventError),
    /// It is not JSON; this says what is wrong.
    #[error("not valid JSON: {0}")]
    Syntax(&'static str),
    /// It stops in the middle of a value.
    #[error("not valid JSON: it ends too early")]
    Incomplete,
    /// Its text is longer than [`MAX_INPUT_BYTES`].
    #[error("the text of one value is longer than the limit of {} MiB", MAX_INPUT_BYTES >> 20)]
    TooLong,
    /// An array has no closing bracket. Its whole elements have been read.
    #[error("the array that starts here is never closed, so events may be missing from its end")]
    UnclosedArray,
    /// It follows a line with a syntax error, and may be the rest of the same event.
    #[error("skipped: after a syntax error, reading resumes at a line that begins with {{")]
    Stray,
    /// It holds this byte, which is not UTF-8.
    #[error(
        "not UTF-8: convert it from its legacy code page (such as Windows-1252), \
         which wrote the byte {0:#04X}"
    )]
    NotUtf8(u8),
    /// It is not text, or not in the encoding that the input began with.
    #[error("binary data, or text in another encoding, where JSON should be")]
    Binary,
    /// The whole input is in a form that cannot be read; this says which.
    #[error("nothing was read: the input is {0}")]
    Unsupported(&'static str),
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Skipped {
    /// The lines after the one where the bad text starts; empty if there are none.
    lines: RangeInclusive<u64>,
    /// The last column skipped, if reading went on in the same line or never left the first.
    column: Option<u64>,
}

impl InputError {
    /// The cause.
    pub fn kind(&self) -> &InputErrorKind {
        &self.kind
    }

    /// The line and column of the fault, if it is at one place. Both count from 1, and columns
    /// count characters.
    pub fn position(&self) -> Option<(u64, u64)> {
        self.position.map(|at| (at.line, at.column))
    }

    /// The lines after the bad event's first that were passed over to find the next event.
    pub fn skipped_lines(&self) -> Option<RangeInclusive<u64>> {
        self.skipped.as_ref().map(|skipped| skipped.lines.clone()).filter(|lines| !lines.is_empty())
    }

    /// Puts the cause that may quote the event through `clean`.
    #[must_use]
    pub fn cleaned(self, clean: impl FnOnce(EventError) -> EventError) -> Self {
        match self.kind {
            InputErrorKind::Event(cause) => Self { kind: clean(cause).into(), ..self },
            _ => self,
        }
    }

    pub(super) fn new(kind: impl Into<InputErrorKind>) -> Self {
        Self { kind: kind.into(), position: None, skipped: None }
    }

    pub(super) fn at(kind: InputErrorKind, position: Position) -> Self {
        Self { kind, position: Some(position), skipped: None }
    }

    /// Describes a fault at `offset` in `text`, which begins at `start`.
    pub(super) fn in_text(
        kind: InputErrorKind,
        offset: usize,
        text: &[u8],
        start: Position,
    ) -> Self {
        match str::from_utf8(&text[..offset]) {
            // In Shift JIS and its kin, half a character can look like a backslash.
            Err(error) if error.error_len().is_some() => Self::not_utf8(error, text, start),
            _ if matches!(text.get(offset), Some(0 | 0xfe | 0xff)) => {
                Self::at(InputErrorKind::Binary, start.after(&text[..offset]))
            }
            _ => Self::at(kind, start.after(&text[..offset])),
        }
    }

    pub(super) fn not_utf8(error: Utf8Error, text: &[u8], start: Position) -> Self {
        let offset = error.valid_up_to();
        Self::at(InputErrorKind::NotUtf8(text[offset]), start.after(&text[..offset]))
    }

    /// Adds that the text from `start` to just before `end` was given up. `mid_line` says that
    /// the rest of that last line was not.
    pub(super) fn skipping(mut self, start: Position, end: Position, mid_line: bool) -> Self {
        let lines = start.line + 1..=end.line;
        let last = end.column.saturating_sub(1);
        let past_fault = self.position.is_none_or(|at| at.line < end.line || at.column < last);
        let whole_line = self.kind == InputErrorKind::Stray;
        let column = if lines.is_empty() { past_fault && !whole_line } else { mid_line };
        self.skipped = Some(Skipped { lines, column: column.then_some(last) });
        self
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind.fmt(f)?;
        if let Some(Position { line, column }) = self.position {
            write!(f, " (line {line}, column {column})")?;
        }
        let Some(Skipped { lines, column }) = &self.skipped else { return Ok(()) };
        match (lines.start(), lines.end()) {
            (first, last) if first < last => write!(f, "; also skipped lines {first} to {last}")?,
            (first, last) if first == last => write!(f, "; also skipped line {first}")?,
            _ if column.is_some() => f.write_str("; skipped")?,
            _ => {}
        }
        column.map_or(Ok(()), |column| write!(f, " as far as column {column}"))
    }
}

impl std::error::Error for InputError {}
