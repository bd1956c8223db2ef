use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::{env, fs};

use audit_core::{
    AuditEntry, AuditEvent, AuditSink, Draft, EntryId, Environment, Field, Link, SinkError,
    Timestamp,
};
use audit_sinks::{FileAuditSink, FileError, FileProblemKind, FileReport, HashChainVerifier};
use tempfile::TempDir;

pub const SECRET: &str = "my-hmac-secret";

pub fn event() -> AuditEvent {
    AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search")
}

/// An event with every field set.
pub fn full_event() -> AuditEvent {
    Field::ALL.iter().fold(event().with("note", "naïve\n😀"), |event, &field| {
        match field.is_time() {
            true => event.field(field, "2026-12-21T09:00:01.5Z"),
            false => event.field(field, format!("the {field}")),
        }
    })
}

pub fn seal(draft: &Draft, number: u64) -> AuditEntry {
    // Every other time has no fraction, which Python spells in another way.
    let time = Timestamp::from_unix_micros(1_800_000_000_000_000 + 500_000 * number as i64);
    draft.seal(Link::new(number, None, EntryId::from_bits(number), time)).unwrap()
}

pub fn entry(event: AuditEvent, number: u64) -> AuditEntry {
    seal(&Draft::new(event, &Environment::default()).unwrap(), number)
}

pub fn entries(numbers: std::ops::Range<u64>) -> Vec<AuditEntry> {
    numbers.map(|number| entry(event(), number)).collect()
}

/// A place for one audit file.
pub struct Place {
    pub folder: TempDir,
    pub path: PathBuf,
}

impl Place {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { path: folder.path().join("audit.jsonl"), folder }
    }

    pub fn holding(entries: &[AuditEntry]) -> Self {
        let place = Self::new();
        place.open().write_batch(entries).unwrap();
        place
    }

    pub fn open(&self) -> FileAuditSink {
        FileAuditSink::open(&self.path, SECRET).unwrap()
    }

    pub fn text(&self) -> String {
        fs::read_to_string(&self.path).unwrap()
    }

    pub fn append(&self, bytes: &[u8]) {
        fs::File::options().append(true).open(&self.path).unwrap().write_all(bytes).unwrap();
    }
}

pub fn sequences(sink: &FileAuditSink) -> Vec<u64> {
    sink.read_entries().unwrap().iter().map(|entry| entry.sequence().unwrap()).collect()
}

pub fn verify(path: &Path) -> Result<FileReport, FileError> {
    HashChainVerifier::new(SECRET).verify_file(path)
}

pub fn scan_with(verifier: &HashChainVerifier, content: impl AsRef<[u8]>) -> FileReport {
    verifier.scan(content.as_ref(), |_| io::Result::Ok(())).unwrap()
}

pub fn scan(content: impl AsRef<[u8]>) -> FileReport {
    scan_with(&HashChainVerifier::new(SECRET), content)
}

pub fn problems(report: &FileReport) -> Vec<(u64, FileProblemKind)> {
    report.problems().iter().map(|problem| (problem.line(), problem.kind())).collect()
}

pub fn file_error<T: std::fmt::Debug>(result: Result<T, SinkError>) -> FileError {
    *result.unwrap_err().downcast().unwrap()
}

pub fn path_from(variable: &str) -> PathBuf {
    env::var_os(variable).unwrap_or_else(|| panic!("{variable} is not set")).into()
}

/// A writer that shows only what has been flushed, and takes a few bytes at a time.
#[derive(Clone, Default)]
pub struct Capture {
    pending: Vec<u8>,
    flushed: Arc<Mutex<Vec<u8>>>,
    /// It fails once, on reaching this many bytes.
    pub fails_at: Option<usize>,
}

impl Capture {
    pub fn text(&self) -> String {
        String::from_utf8(self.flushed.lock().unwrap().clone()).unwrap()
    }
}

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.fails_at.take_if(|limit| self.pending.len() >= *limit).is_some() {
            return Err(io::ErrorKind::StorageFull.into());
        }
        self.pending.write(&bytes[..bytes.len().min(100)])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.flushed.lock().unwrap().append(&mut self.pending);
        Ok(())
    }
}
