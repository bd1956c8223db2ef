//! The punctuation between the elements of an array of events.

use std::mem;

use super::source::Position;

/// An array that has been opened and not yet closed.
pub(super) struct Array {
    pub open: Position,
    last: Last,
    /// The first token seen on the latest line.
    line_start: Position,
    pub layout: Layout,
    comma_was_missing: bool,
}

/// Where the latest element stands, which shows where the next one is likely to.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// A line that starts past this column is inside the element.
    pub(super) margin: u64,
    /// It follows the opening bracket on its line and is no object, as in `[INFO] started`.
    pub(super) like_log_prefix: bool,
}

/// What a byte between values means.
pub(super) enum Token {
    Value,
    Open,
    Comma,
    Close,
    /// Something should have come first. The byte is to be offered again.
    Missing(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
enum Last {
    Open,
    Element,
    Comma,
    /// A fault has been reported, so anything may follow.
    Fault,
}

impl Array {
    pub(super) fn new(open: Position) -> Self {
        let layout = Layout { margin: open.column, like_log_prefix: false };
        Self { open, last: Last::Open, line_start: open, layout, comma_was_missing: false }
    }

    /// Goes on after a bad element has been passed over.
    pub(super) fn resume(&mut self) {
        self.last = Last::Fault;
    }

    pub(super) fn take(&mut self, byte: u8, at: Position) -> Token {
        if at.line > self.line_start.line {
            self.line_start = at;
        }
        match (mem::replace(&mut self.last, Last::Fault), byte) {
            (Last::Open | Last::Comma, b',') | (Last::Comma, b']') => {
                Token::Missing("expected a value")
            }
            (_, b']') => Token::Close,
            (_, b',') => {
                self.last = Last::Comma;
                Token::Comma
            }
            // A file that was cut short, and then the next file.
            (Last::Element | Last::Fault, b'[') if at.column == 1 => Token::Open,
            // Said once, or JSON Lines after such a file would earn an error each.
            (Last::Element, b'{') if !self.comma_was_missing => {
                self.comma_was_missing = true;
                Token::Missing("expected a comma or ]")
            }
            (last, _) => {
                self.last = Last::Element;
                self.layout = Layout {
                    margin: at.column.min(self.line_start.column + 1),
                    like_log_prefix: last == Last::Open
                        && at.line == self.open.line
                        && byte != b'{',
                };
                Token::Value
            }
        }
    }
}
