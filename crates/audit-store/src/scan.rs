//! Reads lines in order, parsing and hashing them on every core.

use std::ops::ControlFlow;
use std::sync::{Mutex, mpsc};
use std::{mem, thread};

use audit_core::AuditEntry;
use audit_verify::{Chunk, Layout, Line, Lines, Place};

use crate::store::Extent;
use crate::{Error, ErrorKind, Result, lock};

/// Small enough to stay in a core's cache between being read and being hashed.
const CHUNK_BYTES: usize = 384 << 10;
const MAX_THREADS: usize = 8;

/// Shows `visit` each line from `from` on, until it breaks. `take` runs on any thread. Returns
/// whether any line was padded.
pub(crate) fn scan<T: Send>(
    extent: &mut dyn Extent,
    from: Place,
    take: impl Fn(AuditEntry) -> T + Sync,
    visit: impl FnMut(Line<T>) -> Result<ControlFlow<()>> + Send,
) -> Result<bool> {
    // The order is kept by passing the one visitor from each chunk's thread to the next chunk's.
    let (to_first, from_previous) = mpsc::sync_channel(1);
    let _ = to_first.send(Visitor { visit, lines_before: None, padded: false, outcome: None });
    let source = Mutex::new((extent, Some(from), from_previous));

    // Handles one chunk, and gives `None` when there are no more to handle.
    let step = |buffer: &mut Vec<u8>| {
        let (to_next, from_this) = mpsc::sync_channel(1);
        let (read, from_previous) = {
            let (extent, next, from_previous) = &mut *lock(&source);
            let read = extent.read(next.take()?, CHUNK_BYTES, buffer);
            *next = read.as_ref().ok().and_then(|chunk| Some(chunk.as_ref()?.next));
            (read, mem::replace(from_previous, from_this))
        };
        let parsed = read.map(|it| it.map(|chunk| (chunk, Lines::parse(chunk, buffer, &take))));
        let mut visitor = from_previous.recv().ok()?;
        if visitor.outcome.is_none() {
            visitor.outcome = match parsed.and_then(|parsed| visitor.visit_all(parsed)) {
                Ok(ControlFlow::Continue(())) => None,
                end => Some(end.map(|_| visitor.padded)),
            };
        }
        let goes_on = visitor.outcome.is_none();
        to_next.send(visitor).ok().filter(|()| goes_on)
    };
    let work = |mut buffer| while step(&mut buffer).is_some() {};

    // Most scans are of a short tail, which is not worth a thread.
    let mut buffer = Vec::new();
    if step(&mut buffer).and_then(|()| step(&mut buffer)).is_some() {
        thread::scope(|scope| {
            for _ in 1..thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS) {
                // Without a helper the scan is only slower.
                let _ = thread::Builder::new().spawn_scoped(scope, || work(Vec::new()));
            }
            work(buffer);
        });
    }
    let outcome = lock(&source).2.try_recv().ok().and_then(|visitor| visitor.outcome);
    outcome.unwrap_or_else(|| Err(Error::new(ErrorKind::Io, "the log was not read to its end")))
}

struct Visitor<V> {
    visit: V,
    lines_before: Option<u64>,
    padded: bool,
    outcome: Option<Result<bool>>,
}

impl<V> Visitor<V> {
    fn visit_all<T>(&mut self, parsed: Option<(Chunk, Lines<T>)>) -> Result<ControlFlow<()>>
    where
        V: FnMut(Line<T>) -> Result<ControlFlow<()>>,
    {
        let Some((chunk, parsed)) = parsed else { return Ok(ControlFlow::Break(())) };
        // A line has a number only if its segment has been read from the start.
        let starts_part = chunk.start.offset == 0 && chunk.layout == Layout::Bytes;
        let before = if starts_part { Some(0) } else { self.lines_before };
        self.lines_before = before.map(|before| before + parsed.count);
        self.padded |= parsed.padded;
        for mut line in parsed.lines {
            line.number = before.zip(line.number).map(|(before, within)| before + within);
            if (self.visit)(line)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
