//! Passes over a bad value without keeping it, to where reading can resume.

use super::array::Layout;
use super::source::{Position, Source};
use super::{InputError, InputErrorKind};
use crate::lenient::{OpenString, Scanner, Token, is_space};

/// Bounds the search for a line's end, which each of the bad values on a long line repeats.
const STEP_BYTES: usize = 1024;

/// A bad value that is being passed over, from its first byte.
pub(super) struct Skip {
    error: InputError,
    until: Until,
    start: Position,
    /// Just past the last text skipped that is not white space.
    end: Position,
    /// Whether the current line has had only white space so far.
    line_is_blank: bool,
    /// Whether the current line is indented as the inside of the value would be.
    line_is_inner: bool,
    braces: u64,
    /// Counted only outside braces, so that an object's own unmatched ones do no harm.
    brackets: u64,
    open_string: Option<OpenString>,
}

/// Where a skip stopped.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stop {
    /// At the end of the value, which more may follow on the same line.
    ValueEnd,
    /// At the end of the value's first line, outside any array.
    LineEnd,
    /// At the start of a line that reading can resume with.
    LineStart,
    InputEnd,
}

/// What ends a skip, besides a line that starts an event.
#[derive(Clone, Copy)]
enum Until {
    Nothing,
    LineEnd,
    ClosingBrace,
    NextElement(Layout),
}

impl Skip {
    /// For the value at `start`, with its `layout` if it is an element of an array.
    pub(super) fn new(error: InputError, start: Position, layout: Option<Layout>) -> Self {
        let until = match error.kind() {
            // Past a limit but well-formed so far, so its braces can be believed.
            InputErrorKind::Event(_) | InputErrorKind::TooLong => Until::ClosingBrace,
            // A writer that waits to hear about its line must not have to send another first.
            _ if error.position().is_some_and(|(line, _)| line == start.line) => Until::LineEnd,
            _ => Until::Nothing,
        };
        Self {
            error,
            until: layout.map_or(until, Until::NextElement),
            start,
            end: start,
            line_is_blank: false,
            line_is_inner: false,
            braces: 0,
            brackets: 0,
            open_string: None,
        }
    }

    /// Consumes what it can. `None` means that more input is needed.
    pub(super) fn advance<R>(&mut self, source: &mut Source<R>) -> Option<Stop> {
        loop {
            let next = if self.line_is_blank {
                source.next_token()
            } else {
                source.text().first().copied()
            };
            let Some(byte) = next else { return source.ended.then_some(Stop::InputEnd) };
            if self.line_is_blank && self.begin_line(byte, source.position.column) {
                return Some(Stop::LineStart);
            }
            let (length, stop) = self.measure(source.text());
            let trimmed = source.text()[..length].iter().rposition(|byte| !is_space(*byte));
            let trimmed = trimmed.map_or(0, |last| last + 1);
            if trimmed > 0 {
                source.consume(trimmed);
                self.end = source.position;
            }
            source.consume(length - trimmed);
            if stop.is_some() {
                return stop;
            }
        }
    }

    /// The line where the value starts, and an error that covers all that was skipped.
    pub(super) fn finish(self, stop: Stop) -> (u64, InputError) {
        (self.start.line, self.error.skipping(self.start, self.end, stop == Stop::ValueEnd))
    }

    /// Returns whether reading resumes at this first token of a line.
    fn begin_line(&mut self, byte: u8, column: u64) -> bool {
        self.line_is_blank = false;
        let Until::NextElement(Layout { margin, .. }) = self.until else {
            return (byte, column) == (b'{', 1);
        };
        self.line_is_inner = column > margin;
        match byte {
            b'{' => column <= margin,
            b']' => column < margin,
            b'[' => column == 1,
            _ => false,
        }
    }

    /// How much of `text` to skip, going no further than the end of its first line.
    fn measure(&mut self, text: &[u8]) -> (usize, Option<Stop>) {
        let text = &text[..text.len().min(STEP_BYTES)];
        let line_end = memchr::memchr(b'\n', text);
        let line = &text[..line_end.unwrap_or(text.len())];
        let mut scanner = Scanner::resume(line, self.open_string);
        while let Some(token) = scanner.next() {
            let Token::Punctuation(byte) = token else { continue };
            let is_outermost = (self.braces, self.brackets) == (0, 0);
            match byte {
                b'{' => self.braces += 1,
                b'}' => self.braces = self.braces.saturating_sub(1),
                b'[' if self.braces == 0 => self.brackets += 1,
                b']' if self.braces == 0 => self.brackets = self.brackets.saturating_sub(1),
                _ => {}
            }
            match (self.until, byte) {
                (Until::ClosingBrace, b'}') if self.braces == 0 => {
                    return (scanner.span().end, Some(Stop::ValueEnd));
                }
                (Until::NextElement(layout), b']') if is_outermost && layout.like_log_prefix => {
                    self.until = Until::LineEnd;
                }
                (Until::NextElement(_), b']' | b',')
                    if is_outermost && (byte == b']' || !self.line_is_inner) =>
                {
                    return (scanner.span().start, Some(Stop::ValueEnd));
                }
                _ => {}
            }
        }
        // No string spans lines, so a lost quote confuses only its own.
        self.open_string = scanner.open_string().filter(|_| line_end.is_none());
        let Some(line_end) = line_end else { return (text.len(), None) };
        self.line_is_blank = true;
        (line_end + 1, matches!(self.until, Until::LineEnd).then_some(Stop::LineEnd))
    }
}
