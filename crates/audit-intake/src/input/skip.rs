//! Passes over a bad value without keeping it, to where reading can resume.

use super::array::Layout;
use super::source::{Position, Source, is_space};
use super::{InputError, InputErrorKind};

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
    nesting: Nesting,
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
    /// For a value outside any array.
    pub(super) fn value(error: InputError, start: Position) -> Self {
        let until = match error.kind() {
            // Past a limit but well-formed so far, so its braces can be believed.
            InputErrorKind::Event(_) | InputErrorKind::TooLong => Until::ClosingBrace,
            // A writer that waits to hear about its line must not have to send another first.
            _ if error.position().is_some_and(|(line, _)| line == start.line) => Until::LineEnd,
            _ => Until::Nothing,
        };
        Self::new(error, start, until)
    }

    /// For an element of an array.
    pub(super) fn element(error: InputError, start: Position, layout: Layout) -> Self {
        Self::new(error, start, Until::NextElement(layout))
    }

    /// For everything up to a line that begins with `{`.
    pub(super) fn lines(error: InputError, start: Position) -> Self {
        Self::new(error, start, Until::Nothing)
    }

    fn new(error: InputError, start: Position, until: Until) -> Self {
        let nesting = Nesting::default();
        Self {
            error,
            until,
            start,
            end: start,
            line_is_blank: false,
            line_is_inner: false,
            nesting,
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
            let Some(byte) = next else { return source.ended().then_some(Stop::InputEnd) };
            if self.line_is_blank && self.begin_line(byte, source.position().column) {
                return Some(Stop::LineStart);
            }
            let (length, stop) = self.measure(source.text());
            let solid = source.text()[..length].iter().rposition(|byte| !is_space(*byte));
            let solid = solid.map_or(0, |last| last + 1);
            if solid > 0 {
                source.consume(solid);
                self.end = source.position();
            }
            source.consume(length - solid);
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
        for (offset, &byte) in text.iter().enumerate() {
            if byte == b'\n' {
                self.line_is_blank = true;
                // No string spans lines, so a lost quote confuses only its own.
                self.nesting.string = Quoting::Outside;
                return (offset + 1, matches!(self.until, Until::LineEnd).then_some(Stop::LineEnd));
            }
            match self.until {
                Until::Nothing | Until::LineEnd => {}
                Until::ClosingBrace => {
                    if self.nesting.take(byte) && byte == b'}' && self.nesting.braces == 0 {
                        return (offset + 1, Some(Stop::ValueEnd));
                    }
                }
                Until::NextElement(layout) => {
                    let outermost = self.nesting.braces == 0 && self.nesting.brackets == 0;
                    match (self.nesting.take(byte) && outermost, byte) {
                        (true, b']') if layout.like_log_prefix => self.until = Until::LineEnd,
                        (true, b']') => return (offset, Some(Stop::ValueEnd)),
                        (true, b',') if !self.line_is_inner => {
                            return (offset, Some(Stop::ValueEnd));
                        }
                        _ => {}
                    }
                }
            }
        }
        (text.len(), None)
    }
}

/// How deep a place is in text that need not be JSON.
#[derive(Default)]
struct Nesting {
    braces: u64,
    /// Counted only outside braces, so that an object's own unmatched ones do no harm.
    brackets: u64,
    string: Quoting,
}

#[derive(Clone, Copy, Default)]
enum Quoting {
    #[default]
    Outside,
    Inside,
    Escape,
}

impl Nesting {
    /// Returns whether `byte` stands outside any string.
    fn take(&mut self, byte: u8) -> bool {
        let outside = matches!(self.string, Quoting::Outside);
        match (self.string, byte) {
            (Quoting::Outside, b'"') | (Quoting::Escape, _) => self.string = Quoting::Inside,
            (Quoting::Inside, b'"') => self.string = Quoting::Outside,
            (Quoting::Inside, b'\\') => self.string = Quoting::Escape,
            (Quoting::Outside, b'{') => self.braces += 1,
            (Quoting::Outside, b'}') => self.braces = self.braces.saturating_sub(1),
            (Quoting::Outside, b'[') if self.braces == 0 => self.brackets += 1,
            (Quoting::Outside, b']') if self.braces == 0 => {
                self.brackets = self.brackets.saturating_sub(1);
            }
            _ => {}
        }
        outside
    }
}
