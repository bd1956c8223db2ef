//! Reads the segments of a log as one series of lines.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use audit_core::MAX_INPUT_BYTES;

use super::files;
use super::paths::{DirectoryStore, ENTRIES, segment_name};
use crate::store::{Chunk, Extent, Layout, Place};
use crate::{Error, Result};

/// Room for the suffix and a line end around the largest entry.
const MAX_LINE_BYTES: usize = MAX_INPUT_BYTES + 1024;
const STEP: usize = 1 << 20;

pub(super) struct Segments {
    store: DirectoryStore,
    /// The number in each segment's name, in order.
    pub parts: Vec<u64>,
    end: Place,
    strays: Vec<String>,
    open: Option<(u64, File)>,
}

impl Segments {
    pub fn list(store: &DirectoryStore) -> Result<Self> {
        let (mut parts, strays) = parts_and_strays(store)?;
        let part = parts.last().copied().unwrap_or(0);
        // A listing can miss a segment that is added meanwhile, and yet show a later one.
        if part > 0 {
            parts = parts_and_strays(store)?.0;
            parts.retain(|other| *other <= part);
        }
        let offset = match std::fs::metadata(store.segment(part)) {
            Ok(file) => file.len(),
            Err(error) if files::is_absent(&error) => 0,
            Err(error) => return Err(Error::io("read", &store.segment(part), error)),
        };
        Ok(Self { store: store.clone(), parts, end: Place { part, offset }, strays, open: None })
    }

    /// Reads `length` bytes from `from` into `buffer`, or as many as there are.
    pub fn fill(&mut self, from: Place, length: usize, buffer: &mut Vec<u8>) -> Result<usize> {
        let left = if from.part == self.end.part { self.end.offset } else { i64::MAX as u64 };
        let length = left.saturating_sub(from.offset).min(length as u64);
        buffer.clear();
        if length == 0 {
            return Ok(0);
        }
        let failed = |error| Error::io("read", &self.store.segment(from.part), error);
        let file = match &mut self.open {
            Some((part, file)) if *part == from.part => file,
            open => match File::open(self.store.segment(from.part)) {
                Ok(file) => &mut open.insert((from.part, file)).1,
                // Its entries then count as missing, as they would had it gone a moment sooner.
                Err(error) if files::is_absent(&error) => return Ok(0),
                Err(error) => return Err(failed(error)),
            },
        };
        buffer.reserve(length as usize);
        let at_start = file.seek(SeekFrom::Start(from.offset));
        at_start.and_then(|_| file.take(length).read_to_end(buffer)).map_err(failed)
    }

    fn read_part(&mut self, start: Place, want: usize, buffer: &mut Vec<u8>) -> Result<Chunk> {
        let whole =
            |length| Chunk { start, next: start.advanced(length), length, layout: Layout::Bytes };
        let mut passed = self.fill(start, want, buffer)?;
        if let Some(last) = memchr::memrchr(b'\n', &buffer[..passed]) {
            return Ok(whole(last + 1));
        }
        // One long line, or a last one with no LF. Find its end first, so as not to hold a line
        // that turns out to be past the limit.
        loop {
            let count = self.fill(start.advanced(passed), passed.clamp(1024, STEP), buffer)?;
            let line_end = memchr::memchr(b'\n', &buffer[..count]);
            passed += line_end.map_or(count, |at| at + 1);
            if count == 0 || line_end.is_some() {
                break;
            }
        }
        if passed > MAX_LINE_BYTES {
            return Ok(Chunk { length: 0, ..whole(passed) });
        }
        self.fill(start, passed, buffer).map(whole)
    }
}

fn parts_and_strays(store: &DirectoryStore) -> Result<(Vec<u64>, Vec<String>)> {
    let folder = store.entries();
    let (mut parts, mut strays) = (Vec::new(), Vec::new());
    for found in files::list(&folder).map_err(files::failed("read", &folder))? {
        let number = found.strip_suffix(".jsonl").and_then(|digits| digits.parse().ok());
        match number.filter(|number| segment_name(*number) == found) {
            Some(number) => parts.push(number),
            None => strays.push(format!("{ENTRIES}/{found}")),
        }
    }
    parts.sort_unstable();
    strays.sort();
    Ok((parts, strays))
}

impl Extent for Segments {
    fn read(&mut self, from: Place, want: usize, buffer: &mut Vec<u8>) -> Result<Option<Chunk>> {
        for position in self.parts.partition_point(|part| *part < from.part)..self.parts.len() {
            let start = from.max(Place { part: self.parts[position], offset: 0 });
            let chunk = self.read_part(start, want, buffer)?;
            if chunk.next != start {
                return Ok(Some(chunk));
            }
        }
        Ok(None)
    }

    fn end(&self) -> Place {
        self.end
    }

    fn strays(&self) -> &[String] {
        &self.strays
    }
}
