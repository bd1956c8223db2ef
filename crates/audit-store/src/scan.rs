//! Reads lines in order, parsing and hashing them on every core.

use std::ops::ControlFlow;
use std::sync::{Condvar, Mutex};
use std::thread;

use audit_core::{AuditEntry, EntryError, Hash, MAX_INPUT_BYTES, StoredLine, Timestamp};

use crate::store::{Chunk, Extent, Layout, Place};
use crate::{Problem, Result, Store, lock, unpoisoned};

/// Small enough to stay in a core's cache between being read and being hashed.
const CHUNK_BYTES: usize = 384 << 10;
const MAX_THREADS: usize = 8;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// A line that is not blank.
pub(crate) struct Line<T> {
    pub place: Place,
    /// Just past its line end.
    pub end: Place,
    /// Known when the scan has seen its part from the start.
    pub number: Option<u64>,
    pub content: Result<Parsed<T>, Box<EntryError>>,
    /// No entry holds a zero byte, and a sector that never reached the disk reads as zeros.
    pub has_zeros: bool,
}

/// What the chain needs of an entry whose own hash holds, and what the caller took from it.
pub(crate) struct Parsed<T> {
    pub sequence: u64,
    pub previous_hash: Option<Hash>,
    pub entry_hash: Hash,
    pub signature: Hash,
    pub timestamp: Timestamp,
    pub digest: T,
}

impl<T> Line<T> {
    /// Whether this is not whole JSON, as a write that was cut short is not.
    pub fn could_be_torn(&self) -> bool {
        let error = self.content.as_ref().err().map(Box::as_ref);
        matches!(error, Some(EntryError::Json(error)) if error.is_syntax())
    }

    pub fn locate(&self, store: &dyn Store, problem: Problem) -> Problem {
        problem.at(&store.part_name(self.place.part), self.number)
    }
}

/// What a copy has gained that changes no value.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Untidiness {
    pub padded: bool,
    pub reserialised: bool,
}

/// Shows `visit` each line from `from` on, until it breaks. `digest` runs on any thread.
pub(crate) fn scan<T: Send>(
    extent: &mut dyn Extent,
    from: Place,
    digest: impl Fn(AuditEntry) -> T + Sync,
    visit: impl FnMut(Line<T>) -> Result<ControlFlow<()>> + Send,
) -> Result<Untidiness> {
    let scan = Scan {
        source: Mutex::new(Source { extent, next: Some(from), ticket: 0 }),
        fold: Mutex::new(Fold {
            visit,
            turn: 0,
            lines_before: None,
            outcome: None,
            untidiness: Untidiness::default(),
        }),
        turn_passed: Condvar::new(),
        digest,
    };
    let mut buffer = Vec::new();
    // Most scans are of a short tail, which is not worth a thread.
    if scan.step(&mut buffer) && scan.step(&mut buffer) {
        let threads = thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
        thread::scope(|scope| {
            for _ in 1..threads {
                // Without a helper the scan is only slower.
                let _ = thread::Builder::new().spawn_scoped(scope, || scan.work(Vec::new()));
            }
            scan.work(buffer);
        });
    }
    let fold = unpoisoned(scan.fold.into_inner());
    fold.outcome.unwrap_or(Ok(())).map(|()| fold.untidiness)
}

/// Each thread takes a chunk and a ticket, parses the chunk, and visits its lines in its turn.
struct Scan<'a, D, V> {
    source: Mutex<Source<'a>>,
    fold: Mutex<Fold<V>>,
    turn_passed: Condvar,
    digest: D,
}

struct Source<'a> {
    extent: &'a mut dyn Extent,
    next: Option<Place>,
    ticket: u64,
}

struct Fold<V> {
    visit: V,
    turn: u64,
    lines_before: Option<u64>,
    outcome: Option<Result<()>>,
    untidiness: Untidiness,
}

impl<T, D, V> Scan<'_, D, V>
where
    D: Fn(AuditEntry) -> T,
    V: FnMut(Line<T>) -> Result<ControlFlow<()>>,
{
    fn work(&self, mut buffer: Vec<u8>) {
        struct WakeOthersOnPanic<'a, V>(&'a Mutex<Fold<V>>, &'a Condvar);
        impl<V> Drop for WakeOthersOnPanic<'_, V> {
            fn drop(&mut self) {
                if thread::panicking() {
                    lock(self.0).outcome = Some(Ok(()));
                    self.1.notify_all();
                }
            }
        }
        let _guard = WakeOthersOnPanic(&self.fold, &self.turn_passed);
        while self.step(&mut buffer) {}
    }

    /// Handles one chunk, and says whether there may be more.
    fn step(&self, buffer: &mut Vec<u8>) -> bool {
        let (ticket, read) = {
            let mut source = lock(&self.source);
            let Some(from) = source.next.take() else { return false };
            let read = source.extent.read(from, CHUNK_BYTES, buffer);
            source.next = read.as_ref().ok().and_then(|chunk| Some(chunk.as_ref()?.next));
            source.ticket += 1;
            (source.ticket - 1, read)
        };
        let parsed = read.map(|chunk| chunk.map(|chunk| parse(chunk, buffer, &self.digest)));
        let waiting = |fold: &mut Fold<V>| fold.turn != ticket && fold.outcome.is_none();
        let mut fold = unpoisoned(self.turn_passed.wait_while(lock(&self.fold), waiting));
        if fold.outcome.is_none() {
            fold.outcome = match parsed.and_then(|lines| lines.map(|l| fold.take(l)).transpose()) {
                Ok(Some(ControlFlow::Continue(()))) => None,
                other => Some(other.map(drop)),
            };
        }
        fold.turn += 1;
        self.turn_passed.notify_all();
        fold.outcome.is_none()
    }
}

impl<V> Fold<V> {
    fn take<T>(&mut self, chunk: ParsedChunk<T>) -> Result<ControlFlow<()>>
    where
        V: FnMut(Line<T>) -> Result<ControlFlow<()>>,
    {
        let before = if chunk.starts_part { Some(0) } else { self.lines_before };
        self.lines_before = before.map(|before| before + chunk.line_count);
        self.untidiness.padded |= chunk.untidiness.padded;
        self.untidiness.reserialised |= chunk.untidiness.reserialised;
        for mut line in chunk.lines {
            line.number = before.zip(line.number).map(|(before, within)| before + within);
            if (self.visit)(line)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

pub(crate) struct ParsedChunk<T> {
    /// Numbered from the start of the chunk.
    pub lines: Vec<Line<T>>,
    line_count: u64,
    starts_part: bool,
    untidiness: Untidiness,
}

pub(crate) fn parse<T>(
    chunk: Chunk,
    buffer: &[u8],
    digest: impl Fn(AuditEntry) -> T,
) -> ParsedChunk<T> {
    let mut parsed = ParsedChunk {
        lines: Vec::with_capacity(chunk.length / 512 + 1),
        line_count: 0,
        starts_part: chunk.start.offset == 0 && chunk.layout == Layout::Bytes,
        untidiness: Untidiness::default(),
    };
    if chunk.length == 0 {
        let reason = format!("it is longer than the limit of {} MiB", MAX_INPUT_BYTES >> 20);
        let content = Err(Box::new(EntryError::Malformed(reason)));
        let (place, end) = (chunk.start, chunk.next);
        parsed.lines.push(Line { place, end, number: Some(1), content, has_zeros: false });
        parsed.line_count = 1;
    }
    let (mut rest, mut place) = (&buffer[..chunk.length], chunk.start);
    while !rest.is_empty() {
        let length = memchr::memchr(b'\n', rest).unwrap_or(rest.len());
        let (raw, taken) = (&rest[..length], rest.len().min(length + 1));
        let text = raw.strip_prefix(BYTE_ORDER_MARK).unwrap_or(raw).trim_ascii();
        let end = match chunk.layout {
            Layout::Bytes => place.advanced(taken),
            Layout::Rows => Place { part: place.part + 1, offset: 0 },
        };
        parsed.line_count += 1;
        parsed.untidiness.padded |= text.is_empty() || text.len() != raw.len();
        if !text.is_empty() {
            let content = parse_line(text).map(|line| {
                parsed.untidiness.reserialised |= line.reserialised;
                Parsed {
                    sequence: line.entry.sequence(),
                    previous_hash: line.entry.previous_hash(),
                    entry_hash: line.entry.entry_hash(),
                    signature: line.signature,
                    timestamp: line.entry.timestamp(),
                    digest: digest(line.entry),
                }
            });
            let (number, has_zeros) =
                (Some(parsed.line_count), content.is_err() && text.contains(&0));
            parsed.lines.push(Line { place, end, number, content, has_zeros });
        }
        (rest, place) = (&rest[taken..], end);
    }
    parsed
}

fn parse_line(text: &[u8]) -> Result<StoredLine, Box<EntryError>> {
    StoredLine::parse(text).map_err(|error| match text {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => {
            let reason = "the file was saved as UTF-16; convert a copy back to UTF-8";
            Box::new(EntryError::Malformed(reason.to_owned()))
        }
        _ => Box::new(error),
    })
}
