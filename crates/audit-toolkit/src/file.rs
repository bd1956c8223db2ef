use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use audit_core::{MAX_INPUT_BYTES, Printable};
use audit_store::{Error, ErrorKind, Result};
use serde::Serialize;

pub(crate) type Progress = dyn Fn(u64, u64) + Send + Sync;

/// The forms that the toolkit keeps history in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Format {
    /// The signed lines of a `FileAuditSink`, the toolkit's or ours.
    File,
    /// What its `StdoutAuditSink` printed, perhaps among other output.
    Stdout,
    /// The result of its `export()`.
    Export,
}

/// A file to verify or import. Any path converts to one.
#[derive(Clone, Debug)]
pub struct HistoryFile {
    path: PathBuf,
    name: String,
}

impl HistoryFile {
    /// The file at `path`, which messages and imported entries call `name`.
    pub fn named(path: impl Into<PathBuf>, name: impl Into<String>) -> Self {
        Self { path: path.into(), name: name.into() }
    }
}

impl<P: AsRef<Path>> From<P> for HistoryFile {
    fn from(path: P) -> Self {
        Self::named(path.as_ref(), path.as_ref().to_string_lossy())
    }
}

/// A file up to the length that it first had, so that every reading sees the same entries.
pub(crate) struct Snapshot {
    file: HistoryFile,
    length: u64,
    progress: Option<Arc<Progress>>,
}

impl Snapshot {
    pub fn new(file: HistoryFile, progress: Option<Arc<Progress>>) -> Result<Self> {
        let mut snapshot = Self { file, length: 0, progress };
        let metadata = snapshot.file.path.metadata().map_err(|error| snapshot.failure(error))?;
        if !metadata.is_file() {
            return Err(snapshot.refusal("it is not a regular file, which can be read twice"));
        }
        snapshot.length = metadata.len();
        Ok(snapshot)
    }

    pub fn name(&self) -> &str {
        &self.file.name
    }

    pub fn shown(&self) -> String {
        Printable::new(self.name()).to_string()
    }

    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    pub fn open(&self) -> Result<impl Read> {
        let file = File::open(&self.file.path).map_err(|error| self.failure(error))?;
        Ok(Reading { rest: file.take(self.length), snapshot: self })
    }

    pub fn refusal(&self, why: impl std::fmt::Display) -> Error {
        Error::new(ErrorKind::InvalidInput, format_args!("{}: {why}", self.shown()))
    }

    pub fn failure(&self, error: io::Error) -> Error {
        match error.kind() {
            io::ErrorKind::InvalidData => self.refusal(format_args!("it is {error}")),
            io::ErrorKind::NotFound => self.refusal(error),
            _ => Error::io("read", &self.file.path, error),
        }
    }
}

/// Reports progress as it is read.
struct Reading<'a> {
    rest: io::Take<File>,
    snapshot: &'a Snapshot,
}

impl Read for Reading<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.rest.read(buffer)?;
        if let Snapshot { length, progress: Some(progress), .. } = self.snapshot {
            progress(length - self.rest.limit(), *length);
        }
        Ok(count)
    }
}

/// Reads a line with its LF, or as much of it as an entry can be. False at the end.
pub(crate) fn read_line(input: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    line.clear();
    let count = input.take(MAX_INPUT_BYTES as u64).read_until(b'\n', line)?;
    if count == MAX_INPUT_BYTES && !line.ends_with(b"\n") {
        input.skip_until(b'\n')?;
        line.push(b'\n');
    }
    Ok(count > 0)
}
