use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Condvar, Mutex};

use audit_core::AuditEntry;

use crate::store::{
    Appender, Backend, Blob, Chunk, Extent, Fill, Fragment, IndexFiles, Layout, Lines, Place,
    Presence,
};
use crate::{Error, ErrorKind, Result, Store, lock, unpoisoned};

/// A log in memory, for tests and development. Clones are the same log, and it ends with the last.
#[derive(Clone, Default, derive_more::Debug)]
#[debug("MemoryStore")]
pub struct MemoryStore(Arc<Shared>);

#[derive(Default)]
struct Shared {
    log: Mutex<Log>,
    unlocked: Condvar,
    files: Mutex<BTreeMap<String, Arc<[u8]>>>,
}

#[derive(Default)]
struct Log {
    lines: Vec<u8>,
    line_count: u64,
    checkpoint: Option<Vec<u8>>,
    verifier_key: Option<Vec<u8>>,
    locked: bool,
}

impl MemoryStore {
    /// A store that holds no log yet.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Store for MemoryStore {
    fn location(&self) -> String {
        "memory".to_owned()
    }
}

impl Backend for MemoryStore {
    fn presence(&self) -> Result<Presence> {
        let log = lock(&self.0.log);
        Ok(match (&log.checkpoint, log.lines.is_empty()) {
            (None, _) => Presence::Absent,
            (Some(_), true) => Presence::Unused,
            (Some(_), false) => Presence::Used,
        })
    }

    fn checkpoint(&self) -> Result<Option<Vec<u8>>> {
        Ok(lock(&self.0.log).checkpoint.clone())
    }

    fn verifier_keys(&self) -> Result<Option<Vec<u8>>> {
        Ok(lock(&self.0.log).verifier_key.clone())
    }

    fn extent(&self) -> Result<Box<dyn Extent>> {
        Ok(Box::new(Prefix { store: self.clone(), length: lock(&self.0.log).lines.len() }))
    }

    fn part_name(&self, _part: u64) -> String {
        self.location()
    }

    fn appender(&self) -> Result<Box<dyn Appender>> {
        Ok(Box::new(self.clone()))
    }
}

struct Prefix {
    store: MemoryStore,
    length: usize,
}

impl Extent for Prefix {
    fn read(&mut self, from: Place, want: usize, buffer: &mut Vec<u8>) -> Result<Option<Chunk>> {
        let log = lock(&self.store.0.log);
        let rest = log.lines.get(from.offset as usize..self.length).unwrap_or_default();
        let Some(last) = want.max(1).min(rest.len()).checked_sub(1) else { return Ok(None) };
        let length = memchr::memchr(b'\n', &rest[last..]).map_or(rest.len(), |at| last + at + 1);
        buffer.clear();
        buffer.extend_from_slice(&rest[..length]);
        Ok(Some(Chunk { start: from, next: from.advanced(length), length, layout: Layout::Bytes }))
    }

    fn end(&self) -> Place {
        Place::default().advanced(self.length)
    }
}

impl Appender for MemoryStore {
    fn lock(&mut self) -> Result<()> {
        unpoisoned(self.0.unlocked.wait_while(lock(&self.0.log), |log| log.locked)).locked = true;
        Ok(())
    }

    fn unlock(&mut self) {
        lock(&self.0.log).locked = false;
        self.0.unlocked.notify_one();
    }

    fn initialise(&mut self, verifier_key: &str, checkpoint: &str) -> Result<()> {
        let mut log = lock(&self.0.log);
        (log.verifier_key, log.checkpoint) = (Some(verifier_key.into()), Some(checkpoint.into()));
        Ok(())
    }

    /// Lines are only ever added.
    fn is_untouched(&mut self, size: u64) -> bool {
        lock(&self.0.log).line_count == size
    }

    fn adopt(&mut self, _durable: u64, _size: u64) -> Result<()> {
        Ok(())
    }

    fn append(&mut self, lines: &Lines, _: &[AuditEntry]) -> Result<Vec<Place>> {
        let mut log = lock(&self.0.log);
        let start = Place::default().advanced(log.lines.len());
        log.lines.extend_from_slice(&lines.bytes);
        log.line_count += lines.ends.len() as u64;
        Ok([0].iter().chain(&lines.ends).map(|offset| start.advanced(*offset)).collect())
    }

    fn put_checkpoint(&mut self, text: &str) -> Result<()> {
        lock(&self.0.log).checkpoint = Some(text.into());
        Ok(())
    }

    fn set_aside(&mut self, _from: Place, _label: &str) -> Result<()> {
        // Only a writer reaches these lines, and it adds them whole.
        Err(Error::new(ErrorKind::InvalidInput, "a log in memory has nowhere to set bytes aside"))
    }

    fn unrecorded_fragments(&mut self) -> Result<Vec<Fragment>> {
        Ok(Vec::new())
    }

    fn mark_recorded(&mut self, _fragment: &Fragment) -> Result<()> {
        Ok(())
    }
}

impl IndexFiles for MemoryStore {
    fn list(&self) -> io::Result<Vec<String>> {
        Ok(lock(&self.0.files).keys().cloned().collect())
    }

    fn open(&self, name: &str, _pin: bool) -> io::Result<Box<dyn Blob>> {
        Ok(Box::new(lock(&self.0.files).get(name).ok_or(io::ErrorKind::NotFound)?.clone()))
    }

    fn put(&self, name: &str, _durable: bool, fill: Fill<'_>) -> io::Result<()> {
        let mut bytes = Vec::new();
        fill(&mut bytes)?;
        lock(&self.0.files).insert(name.to_owned(), bytes.into());
        Ok(())
    }

    fn remove(&self, name: &str) {
        lock(&self.0.files).remove(name);
    }
}

impl Blob for Arc<[u8]> {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        io::Read::read_exact(&mut self.get(offset as usize..).unwrap_or_default(), buffer)
    }
}
