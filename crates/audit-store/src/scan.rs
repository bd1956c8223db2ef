//! Reads lines in order, parsing and hashing them on every core.

use std::ops::ControlFlow;
use std::sync::{Condvar, Mutex};
use std::thread;

use audit_core::AuditEntry;
use audit_verify::{Chunk, Layout, Line, Lines, Place};

use crate::store::Extent;
use crate::{Result, lock, unpoisoned};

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
    let scan = Scan {
        source: Mutex::new(Source { extent, next: Some(from), ticket: 0 }),
        fold: Mutex::new(Fold { visit, turn: 0, lines_before: None, outcome: None, padded: false }),
        turn_passed: Condvar::new(),
        take,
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
    fold.outcome.unwrap_or(Ok(())).map(|()| fold.padded)
}

/// Each thread takes a chunk and a ticket, parses the chunk, and visits its lines in its turn.
struct Scan<'a, D, V> {
    source: Mutex<Source<'a>>,
    fold: Mutex<Fold<V>>,
    turn_passed: Condvar,
    take: D,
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
    padded: bool,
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
        let parsed =
            read.map(|chunk| chunk.map(|chunk| (chunk, Lines::parse(chunk, buffer, &self.take))));
        let waiting = |fold: &mut Fold<V>| fold.turn != ticket && fold.outcome.is_none();
        let mut fold = unpoisoned(self.turn_passed.wait_while(lock(&self.fold), waiting));
        if fold.outcome.is_none() {
            let visit_all = |(chunk, lines)| fold.visit_all(chunk, lines);
            fold.outcome = match parsed.and_then(|parsed| parsed.map(visit_all).transpose()) {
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
    fn visit_all<T>(&mut self, chunk: Chunk, parsed: Lines<T>) -> Result<ControlFlow<()>>
    where
        V: FnMut(Line<T>) -> Result<ControlFlow<()>>,
    {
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
