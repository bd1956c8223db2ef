//! Reads one JSON object of any size, a member or an array element at a time.

use std::collections::HashSet;
use std::io::{self, Read};
use std::str;

use audit_core::EventError;
use audit_core::json::{JsonError, JsonErrorKind};

use super::extent::Extent;
use super::source::Source;
use super::{InputError, InputErrorKind};
use crate::lenient::unquote;

/// Bounds the memory spent on noticing a repeated name.
const MAX_NAME_BYTES: usize = 64 << 10;

/// Pulls the parts of a strict JSON document, holding only one of them in memory.
///
/// Call [`enter_object`](Self::enter_object), then [`next_name`](Self::next_name) until it gives
/// `None`. After each name call either [`value`](Self::value), or
/// [`enter_array`](Self::enter_array) and then [`next_element`](Self::next_element) until it gives
/// `None`. Any error is final. A name repeated in the document's own object is one; inside a value,
/// repeated names and the exact limit on nesting are left to whatever parses that value.
#[derive(Debug)]
pub struct DocumentReader<R> {
    source: Source<R>,
    /// Whether the innermost open container has had no member or element yet.
    first: bool,
    /// Whether `NaN` and the infinities are values, as in Python.
    non_finite: bool,
    names: HashSet<String>,
    name_bytes: usize,
}

/// The text of one value: well-formed, and at most `MAX_INPUT_BYTES` long.
#[derive(Debug)]
pub struct ValueText<'a> {
    /// The line where it starts, from 1.
    pub line: u64,
    /// Its line ends are LF.
    pub text: &'a str,
}

/// Why a document cannot be read further.
#[derive(Debug, thiserror::Error)]
pub enum DocumentError {
    /// The reader failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is not JSON, or passes a limit.
    #[error("{error}")]
    Invalid {
        /// Where the bad value or punctuation starts.
        line: u64,
        /// What is wrong.
        error: InputError,
    },
    /// Its own object has too many members to check for a repeated name.
    #[error("the document's member names are longer than the limit of {} KiB in all", MAX_NAME_BYTES >> 10)]
    TooManyNames {
        /// Where the name that passed the limit is.
        line: u64,
    },
}

impl<R: Read> DocumentReader<R> {
    /// A reader of the document in `reader`. It does its own buffering.
    pub fn new(reader: R) -> Self {
        let (source, names) = (Source::new(reader), HashSet::new());
        Self { source, first: true, non_finite: false, names, name_bytes: 0 }
    }

    /// One that also takes `NaN` and the infinities for values, as Python does.
    pub fn with_non_finite(reader: R) -> Self {
        Self { non_finite: true, ..Self::new(reader) }
    }

    /// How many bytes have been taken from the reader.
    pub fn bytes_read(&self) -> u64 {
        self.source.bytes_read
    }

    /// The line that reading has reached, from 1.
    pub fn line(&self) -> u64 {
        self.source.position.line
    }

    /// Reads the brace that opens the document.
    pub fn enter_object(&mut self) -> Result<(), DocumentError> {
        while self.source.skip_mark().is_none() {
            self.source.fill()?;
        }
        if let Some(what) = self.source.unsupported.take() {
            let error = InputError::new(InputErrorKind::Unsupported(what));
            return Err(DocumentError::Invalid { line: 1, error });
        }
        self.expect(b'{', "expected an object")
    }

    /// The next member's name, or `None` once the object has closed with nothing after it.
    pub fn next_name(&mut self) -> Result<Option<String>, DocumentError> {
        if !self.has_next(b'}', "expected a comma or }")? {
            return match self.peek()? {
                Some(_) => Err(self.syntax("more text follows the document")),
                None => Ok(None),
            };
        }
        if self.peek()? != Some(b'"') {
            return Err(self.syntax("expected a member name in double quotes"));
        }
        let ValueText { line, text } = self.value()?;
        let (name, length) = (unquote(text).into_owned(), text.len());
        self.name_bytes += length;
        if self.name_bytes > MAX_NAME_BYTES {
            return Err(DocumentError::TooManyNames { line });
        }
        if !self.names.insert(name.clone()) {
            let cause = EventError::from(JsonError::from(JsonErrorKind::RepeatedName(name)));
            return Err(DocumentError::Invalid { line, error: InputError::new(cause) });
        }
        self.expect(b':', "expected a colon")?;
        Ok(Some(name))
    }

    /// The whole value of the member just named.
    pub fn value(&mut self) -> Result<ValueText<'_>, DocumentError> {
        self.peek()?;
        let mut extent = Extent::of_part(self.non_finite);
        let start = self.source.position;
        let invalid = |error| DocumentError::Invalid { line: start.line, error };
        let length = loop {
            match extent.find(self.source.text(), start, self.source.ended).map_err(invalid)? {
                Some(length) => break length,
                None => self.source.fill()?,
            }
        };
        let bytes = self.source.consume(length);
        match str::from_utf8(bytes) {
            Ok(text) => Ok(ValueText { line: start.line, text }),
            Err(error) => Err(invalid(InputError::not_utf8(error, bytes, start))),
        }
    }

    /// Reads the bracket that opens the value of the member just named.
    pub fn enter_array(&mut self) -> Result<(), DocumentError> {
        self.first = true;
        self.expect(b'[', "expected an array")
    }

    /// The array's next element, or `None` once it has closed.
    pub fn next_element(&mut self) -> Result<Option<ValueText<'_>>, DocumentError> {
        if self.has_next(b']', "expected a comma or ]")? {
            self.value().map(Some)
        } else {
            Ok(None)
        }
    }

    /// Reads the comma before the next part of a container, or the bracket that closes it.
    fn has_next(&mut self, close: u8, complaint: &'static str) -> Result<bool, DocumentError> {
        let first = std::mem::take(&mut self.first);
        if self.peek()? == Some(close) {
            self.source.consume(1);
            return Ok(false);
        }
        if !first {
            self.expect(b',', complaint)?;
        }
        Ok(true)
    }

    fn expect(&mut self, byte: u8, complaint: &'static str) -> Result<(), DocumentError> {
        if self.peek()? != Some(byte) {
            return Err(self.syntax(complaint));
        }
        self.source.consume(1);
        Ok(())
    }

    fn peek(&mut self) -> io::Result<Option<u8>> {
        loop {
            match self.source.skip_space() {
                None if !self.source.ended => self.source.fill()?,
                next => return Ok(next),
            }
        }
    }

    fn syntax(&self, complaint: &'static str) -> DocumentError {
        let kind = match self.source.text() {
            [] => InputErrorKind::Incomplete,
            _ => InputErrorKind::Syntax(complaint),
        };
        let error = InputError::at(kind, self.source.position);
        DocumentError::Invalid { line: self.line(), error }
    }
}
