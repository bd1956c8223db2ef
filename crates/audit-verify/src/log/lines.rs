//! Splits bytes into lines, and hashes each. Chunks are independent, so any thread can do one.

use audit_core::{AuditEntry, EntryError, MAX_INPUT_BYTES};

use crate::kernel::Leaf;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Where a line starts. Parts are in order of their number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    /// The number of a segment or a row.
    pub part: u64,
    /// The number of bytes before it in that part.
    pub offset: u64,
}

impl Place {
    /// The place that is this many bytes further on.
    #[must_use]
    pub fn advanced(self, bytes: usize) -> Self {
        Self { offset: self.offset + bytes as u64, ..self }
    }
}

/// Some whole lines of a log, in a buffer.
#[derive(Clone, Copy, Debug)]
pub struct Chunk {
    /// Where the first line starts.
    pub start: Place,
    /// Where to read on.
    pub next: Place,
    /// How much of the buffer they fill. Zero stands for one line too long to be an entry.
    pub length: usize,
    /// How the lines get their places.
    pub layout: Layout,
}

/// How the lines of a [`Chunk`] get their places.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// They lie end to end in one part.
    Bytes,
    /// Each is a part of its own, and the parts have no gap.
    Rows,
}

/// A line that is not blank.
#[derive(Debug)]
#[non_exhaustive]
pub struct Line<T> {
    /// Where it starts.
    pub start: Place,
    /// Just past its line end.
    pub end: Place,
    /// Its number from 1, if that is known.
    pub number: Option<u64>,
    /// Its leaf, and what the caller took from its entry unless that is in a newer format.
    pub content: Result<(Leaf, Option<T>), Box<EntryError>>,
    /// Whether it has the values that were written, spelled another way.
    pub reserialised: bool,
    /// No entry has a zero byte, and a sector that never reached the disk reads as zeros.
    pub has_zeros: bool,
}

impl<T> Line<T> {
    /// Whether this is not whole JSON, as a write that was cut short is not.
    pub fn could_be_torn(&self) -> bool {
        let error = self.content.as_ref().err().map(Box::as_ref);
        matches!(error, Some(EntryError::Json(error)) if error.is_syntax())
    }
}

/// The lines of a [`Chunk`], numbered from its start.
#[derive(Debug)]
#[non_exhaustive]
pub struct Lines<T> {
    /// Those that are not blank.
    pub lines: Vec<Line<T>>,
    /// How many there are, with the blank ones.
    pub count: u64,
    /// Whether any is blank, or has a byte-order mark or white space around it.
    pub padded: bool,
}

impl<T> Lines<T> {
    /// `take` is given each entry that matches its own hash.
    pub fn parse(chunk: Chunk, buffer: &[u8], take: impl Fn(AuditEntry) -> T) -> Self {
        let mut parsed =
            Self { lines: Vec::with_capacity(chunk.length >> 9), count: 0, padded: false };
        if chunk.length == 0 {
            let reason = format!("it is longer than the limit of {} MiB", MAX_INPUT_BYTES >> 20);
            let (start, end, content) =
                (chunk.start, chunk.next, Err(EntryError::Malformed(reason).into()));
            parsed.lines.push(Line {
                start,
                end,
                number: Some(1),
                content,
                reserialised: false,
                has_zeros: false,
            });
            parsed.count = 1;
        }
        let (mut rest, mut start) = (&buffer[..chunk.length], chunk.start);
        while !rest.is_empty() {
            let length = memchr::memchr(b'\n', rest).unwrap_or(rest.len());
            let (raw, taken) = (&rest[..length], rest.len().min(length + 1));
            let text = raw.strip_prefix(BYTE_ORDER_MARK).unwrap_or(raw).trim_ascii();
            let end = match chunk.layout {
                Layout::Bytes => start.advanced(taken),
                Layout::Rows => Place { part: start.part + 1, offset: 0 },
            };
            parsed.count += 1;
            parsed.padded |= text.is_empty() || text.len() != raw.len();
            if !text.is_empty() {
                let hashed = Leaf::of_line(text).map_err(|error| explain_utf16(text, error));
                let reserialised = matches!(&hashed, Ok((_, Some(line))) if line.reserialised);
                let content = hashed.map(|(leaf, line)| (leaf, line.map(|line| take(line.entry))));
                let (number, has_zeros) =
                    (Some(parsed.count), content.is_err() && text.contains(&0));
                parsed.lines.push(Line { start, end, number, content, reserialised, has_zeros });
            }
            (rest, start) = (&rest[taken..], end);
        }
        parsed
    }
}

fn explain_utf16(text: &[u8], error: EntryError) -> Box<EntryError> {
    let reason = "the file was saved as UTF-16; convert a copy back to UTF-8";
    let is_utf16 = matches!(text, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    Box::new(if is_utf16 { EntryError::Malformed(reason.to_owned()) } else { error })
}
