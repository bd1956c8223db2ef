//! A window on decoded input that knows its line and column.

use std::io::{self, BufRead, Read};
use std::mem;

use audit_core::MAX_INPUT_BYTES;

use super::decode::{Decoder, MARK};
use crate::lenient::is_space;

/// The most that one `read` is asked for.
pub(super) const READ_BYTES: usize = 1 << 20;

/// The most that one `read` decodes to: in UTF-16, two bytes can become a six-byte escape.
const DECODED_BYTES: usize = 3 * READ_BYTES + 64;

/// A place in the text. Both numbers count from 1, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    pub(crate) line: u64,
    pub(crate) column: u64,
}

impl Position {
    pub(crate) const START: Self = Self { line: 1, column: 1 };

    /// Where `text` ends if it starts here.
    pub(crate) fn after(mut self, mut text: &[u8]) -> Self {
        if let Some(last) = memchr::memrchr(b'\n', text) {
            self.line += 1 + memchr::memchr_iter(b'\n', &text[..last]).count() as u64;
            self.column = 1;
            text = &text[last + 1..];
        }
        self.column += text.iter().filter(|byte| **byte & 0xc0 != 0x80).count() as u64;
        self
    }
}

/// Text that has been read and not yet consumed. Only [`fill`](Self::fill) reads.
#[derive(Debug)]
pub(crate) struct Source<R> {
    reader: R,
    raw: Box<[u8]>,
    decoder: Decoder,
    buffer: Vec<u8>,
    start: usize,
    /// Where [`text`](Self::text) starts.
    pub position: Position,
    /// How many bytes of decoded text lie before [`text`](Self::text).
    pub consumed: u64,
    pub bytes_read: u64,
    /// Whether [`text`](Self::text) is all that is left.
    pub ended: bool,
    /// What the input is, if it ended for being unreadable.
    pub unsupported: Option<&'static str>,
}

impl<R: Read> Source<R> {
    pub(crate) fn new(reader: R) -> Self {
        Self {
            reader,
            raw: vec![0; READ_BYTES].into(),
            decoder: Decoder::default(),
            buffer: Vec::new(),
            start: 0,
            position: Position::START,
            consumed: 0,
            bytes_read: 0,
            ended: false,
            unsupported: None,
        }
    }

    /// Reads once. An encoding that cannot be read ends the input; an error changes nothing.
    pub(crate) fn fill(&mut self) -> io::Result<()> {
        self.make_room();
        let count = loop {
            match self.reader.read(&mut self.raw) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => break result?,
            }
        };
        self.bytes_read += count as u64;
        self.unsupported = self.decoder.decode(&self.raw[..count], &mut self.buffer).err();
        self.ended = count == 0 || self.unsupported.is_some();
        Ok(())
    }
}

impl<R> Source<R> {
    pub(crate) fn text(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Moves past `count` bytes and returns them.
    pub(crate) fn consume(&mut self, count: usize) -> &[u8] {
        let text = &self.buffer[self.start..self.start + count];
        self.position = self.position.after(text);
        self.start += count;
        self.consumed += count as u64;
        text
    }

    /// Like [`consume`](Self::consume), but hands over the buffer, which spares a long copy.
    pub(crate) fn take(&mut self, count: usize) -> Vec<u8> {
        self.consume(count);
        let rest = self.buffer.split_off(self.start);
        let mut taken = mem::replace(&mut self.buffer, rest);
        taken.drain(..mem::take(&mut self.start) - count);
        taken
    }

    /// Moves past white space and shows the byte after it.
    pub(crate) fn skip_space(&mut self) -> Option<u8> {
        let count = self.text().iter().take_while(|byte| is_space(**byte)).count();
        self.consume(count);
        self.text().first().copied()
    }

    /// Moves past white space and byte-order marks, and shows the byte after them.
    pub(crate) fn next_token(&mut self) -> Option<u8> {
        loop {
            let byte = self.skip_space()?;
            if byte != MARK[0] || !self.skip_mark()? {
                return Some(byte);
            }
        }
    }

    /// Moves past a byte-order mark, which takes no column, and says whether one was next.
    /// `None` if more input is needed to tell.
    pub(crate) fn skip_mark(&mut self) -> Option<bool> {
        if self.text().starts_with(MARK) {
            self.consume(MARK.len());
            self.position.column -= 1;
            return Some(true);
        }
        (self.ended || !MARK.starts_with(self.text())).then_some(false)
    }

    /// Gives back the memory that a large value took, once it has been consumed.
    pub(crate) fn shrink(&mut self) {
        if self.buffer.capacity() > 4 * DECODED_BYTES && self.text().len() <= DECODED_BYTES {
            self.buffer = self.text().to_vec();
            self.start = 0;
        }
    }

    fn make_room(&mut self) {
        if self.start > 0 {
            self.shrink();
            self.buffer.drain(..self.start);
            self.start = 0;
        }
        // Left to itself the buffer would double past the longest value that is ever held.
        let length = self.buffer.len();
        if length > READ_BYTES && self.buffer.capacity() - length < DECODED_BYTES {
            let headroom = length.min(MAX_INPUT_BYTES.saturating_sub(length));
            self.buffer.reserve_exact(headroom + DECODED_BYTES);
        }
    }
}

/// Reads a stream in any accepted encoding as UTF-8 with LF line ends.
///
/// One that cannot be read, such as an archive, is an error of the kind `InvalidData`.
#[derive(Debug)]
pub struct Decoded<R>(Source<R>);

impl<R: Read> Decoded<R> {
    /// Decodes `reader`, and does its own buffering.
    pub fn new(reader: R) -> Self {
        Self(Source::new(reader))
    }
}

impl<R: Read> BufRead for Decoded<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.0.text().is_empty() && !self.0.ended {
            self.0.fill()?;
        }
        let unreadable = |what| Err(io::Error::new(io::ErrorKind::InvalidData, what));
        self.0.unsupported.map_or(Ok(self.0.text()), unreadable)
    }

    fn consume(&mut self, count: usize) {
        // Its user counts the lines.
        self.0.start += count;
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(buffer).inspect(|count| self.consume(*count))
    }
}
