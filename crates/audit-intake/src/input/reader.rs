//! Splits input into events.

use std::io::{self, Read};
use std::{fmt, mem, str};

use audit_core::{AuditEvent, EventError, MAX_BODY_BYTES};

use super::array::{Array, Token};
use super::extent::Extent;
use super::minify::minify;
use super::skip::{Skip, Stop};
use super::source::{Position, READ_BYTES, Source};
use super::{InputError, InputErrorKind};

/// Keeps a batch small when its events, or errors, take far more memory than their text.
const BATCH_EVENTS: usize = 4096;

/// A line this short cannot pass a limit on size, so it is safe to parse without checking it first.
const SHORT_LINE_BYTES: usize = 256 << 10;

/// Reads events from JSON Lines, JSON arrays or pretty-printed objects, in any mixture.
///
/// The text may be UTF-8, with or without byte-order marks, or UTF-16 with one, and may have any
/// line ends. The reader does its own buffering.
///
/// A bad event becomes an [`InputError`] that covers all the text passed over, and reading goes
/// on. After a syntax error outside an array, it resumes at the first line after the event's start
/// that begins with `{`. Inside an array it resumes at the next element that brackets or
/// indentation reveal. An event is dropped from memory as soon as it is sure to pass a limit.
///
/// ```
/// use audit_intake::input::EventReader;
///
/// let input = r#"{"event_type": "tool_invocation", "agent_did": "did:we
/// {"event_type": "tool_invocation", "agent_did": "did:web:a", "action": "search"}"#;
/// let mut reader = EventReader::new(input.as_bytes());
/// let (mut events, mut bad_lines) = (Vec::new(), Vec::new());
/// while let Some(batch) = reader.next_batch()? {
///     for read in batch {
///         let line = read.line();
///         match read.into_result() {
///             Ok(event) => events.push(event),
///             Err(_) => bad_lines.push(line),
///         }
///     }
/// }
/// assert_eq!((events.len(), bad_lines), (1, vec![1]));
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct EventReader<R> {
    source: Source<R>,
    state: State,
    array: Option<Array>,
    /// The short way has been tried on the text before this offset, and is not tried again.
    tried_until: u64,
}

/// An event from an [`EventReader`], or the reason why some text gave none.
#[derive(Clone, Debug)]
pub struct ReadEvent {
    line: u64,
    result: Result<AuditEvent, InputError>,
}

enum State {
    Between,
    /// In a value that starts the source's text.
    Measuring(Extent),
    Skipping(Skip),
    /// A line with a syntax error has been reported, and the next must begin with `{`.
    AfterBadLine,
}

impl<R: Read> EventReader<R> {
    /// A reader of the events in `source`.
    pub fn new(source: R) -> Self {
        Self { source: Source::new(source), state: State::Between, array: None, tried_until: 0 }
    }

    /// The next events in order, at least one, or `None` at the end of the input.
    ///
    /// It reads from the source only when nothing complete is buffered, so it never holds back an
    /// event while waiting on a pipe. An object is complete at its closing brace.
    ///
    /// # Errors
    ///
    /// Only the source's own. Nothing is lost by one: the next call tries the source again.
    pub fn next_batch(&mut self) -> io::Result<Option<Vec<ReadEvent>>> {
        let mut batch = Vec::new();
        let enough = self.source.consumed + READ_BYTES as u64;
        while batch.is_empty() || (batch.len() < BATCH_EVENTS && self.source.consumed < enough) {
            if self.step(&mut batch) {
                continue;
            }
            if !batch.is_empty() || self.source.ended {
                break;
            }
            self.source.fill()?;
        }
        self.source.shrink();
        Ok((!batch.is_empty()).then_some(batch))
    }

    /// How many bytes have been taken from the source, for showing progress.
    pub fn bytes_read(&self) -> u64 {
        self.source.bytes_read
    }

    /// Returns whether it got anywhere with the text that is buffered.
    fn step(&mut self, batch: &mut Vec<ReadEvent>) -> bool {
        match mem::replace(&mut self.state, State::Between) {
            State::Between => self.begin(batch),
            State::Measuring(extent) => self.measure(extent, batch),
            State::Skipping(skip) => self.skip(skip, batch),
            State::AfterBadLine => self.resume(),
        }
    }

    fn begin(&mut self, batch: &mut Vec<ReadEvent>) -> bool {
        let Some(byte) = self.source.next_token() else {
            if let Some(what) = self.source.unsupported.take() {
                batch.push(ReadEvent::bad(1, InputError::new(InputErrorKind::Unsupported(what))));
            } else if self.source.ended {
                batch.extend(self.array.take().map(unclosed));
            }
            return false;
        };
        let at = self.source.position;
        let token = match &mut self.array {
            Some(array) => array.take(byte, at),
            None if byte == b'[' => Token::Open,
            None => Token::Value,
        };
        match token {
            Token::Value => match self.whole_line() {
                Some(event) => batch.push(ReadEvent { line: at.line, result: Ok(event) }),
                None => self.state = State::Measuring(Extent::of_event()),
            },
            Token::Open => {
                batch.extend(self.array.replace(Array::new(at)).map(unclosed));
                self.source.consume(1);
            }
            Token::Comma => _ = self.source.consume(1),
            Token::Close => {
                self.array = None;
                self.source.consume(1);
            }
            Token::Missing(complaint) => {
                let error = InputError::at(InputErrorKind::Syntax(complaint), at);
                batch.push(ReadEvent::bad(at.line, error));
            }
        }
        true
    }

    /// The short way, for a good event that fills the rest of a line. All else is left to
    /// [`Extent`], so that no error depends on how much happened to be buffered.
    fn whole_line(&mut self) -> Option<AuditEvent> {
        let text = self.source.text();
        if self.source.consumed < self.tried_until || !text.starts_with(b"{") {
            return None;
        }
        let text = &text[..text.len().min(SHORT_LINE_BYTES)];
        let end = memchr::memchr(b'\n', text);
        self.tried_until = self.source.consumed + end.unwrap_or(text.len()) as u64;
        let line = &text[..end?];
        let (object, length) = match line.strip_suffix(b",") {
            Some(object) => (object, object.len()),
            None => (line, line.len() + 1),
        };
        if !object.trim_ascii_end().ends_with(b"}") {
            return None;
        }
        let event = AuditEvent::from_json(str::from_utf8(object).ok()?).ok()?;
        self.source.consume(length);
        Some(event)
    }

    fn measure(&mut self, mut extent: Extent, batch: &mut Vec<ReadEvent>) -> bool {
        let (text, start) = (self.source.text(), self.source.position);
        match extent.find(text, start, self.source.ended) {
            Ok(Some(length)) => {
                let result = if length > MAX_BODY_BYTES {
                    parse_long(self.source.take(length), start)
                } else {
                    parse(self.source.consume(length), start)
                };
                batch.push(ReadEvent { line: start.line, result });
            }
            Ok(None) => {
                self.state = State::Measuring(extent);
                return false;
            }
            Err(error) => {
                let layout = self.array.as_ref().map(|array| array.layout);
                self.state = State::Skipping(Skip::new(error, start, layout));
            }
        }
        true
    }

    fn skip(&mut self, mut skip: Skip, batch: &mut Vec<ReadEvent>) -> bool {
        let Some(stop) = skip.advance(&mut self.source) else {
            self.state = State::Skipping(skip);
            return false;
        };
        match (stop, &mut self.array) {
            (Stop::LineEnd, _) => (self.state, self.array) = (State::AfterBadLine, None),
            // The error covers whatever became of the closing bracket.
            (Stop::InputEnd, _) => self.array = None,
            (_, Some(array)) => array.resume(),
            (_, None) => {}
        }
        let (line, error) = skip.finish(stop);
        batch.push(ReadEvent::bad(line, error));
        true
    }

    fn resume(&mut self) -> bool {
        let Some(byte) = self.source.next_token() else {
            self.state = State::AfterBadLine;
            return false;
        };
        let at = self.source.position;
        if (byte, at.column) != (b'{', 1) {
            let error = InputError::new(InputErrorKind::Stray);
            self.state = State::Skipping(Skip::new(error, at, None));
        }
        true
    }
}

fn parse(bytes: &[u8], start: Position) -> Result<AuditEvent, InputError> {
    if !bytes.starts_with(b"{") {
        return Err(InputError::new(EventError::NotAnObject));
    }
    let text = str::from_utf8(bytes).map_err(|error| InputError::not_utf8(error, bytes, start))?;
    AuditEvent::from_json(text).map_err(InputError::new)
}

fn parse_long(mut bytes: Vec<u8>, start: Position) -> Result<AuditEvent, InputError> {
    // Bad UTF-8 is the one fault left that has a position, which minifying would move.
    if str::from_utf8(&bytes).is_ok() {
        minify(&mut bytes);
    }
    parse(&bytes, start)
}

fn unclosed(array: Array) -> ReadEvent {
    ReadEvent::bad(array.open.line, InputError::new(InputErrorKind::UnclosedArray))
}

impl<R> fmt::Debug for EventReader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EventReader").field("at", &self.source.position).finish_non_exhaustive()
    }
}

impl ReadEvent {
    /// The line where the event, or the bad text, starts. The first is 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The event, or why there is none.
    pub fn result(&self) -> Result<&AuditEvent, &InputError> {
        self.result.as_ref()
    }

    /// Takes the event, or why there is none.
    pub fn into_result(self) -> Result<AuditEvent, InputError> {
        self.result
    }

    fn bad(line: u64, error: InputError) -> Self {
        Self { line, result: Err(error) }
    }
}
