use std::fs::File;
use std::io::{Read, Take};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};

use audit_core::{AuditEntry, AuditSink, SinkError, SinkIntegrity};

use super::disk::Disk;
use super::error::Context;
use super::secret::Secret;
use super::verifier::open_between_writes;
use super::writer::Writer;
use super::{FileError, HashChainVerifier, SignedAuditEntry, TornLine, names};
use crate::lock;

/// Appends entries to a file as signed, chained lines, which the Agent Governance Toolkit's
/// verifier also accepts.
///
/// Entries are on disk when a write returns, and a write that fails leaves no half line. Any
/// number of threads, sinks and processes may share a file. Errors are [`FileError`]s.
///
/// ```
/// use audit_core::{AuditSink, SinkIntegrity};
/// use audit_sinks::FileAuditSink;
///
/// # let folder = tempfile::tempdir()?;
/// # let (path, secret) = (folder.path().join("audit.jsonl"), [7; 32]);
/// let sink = FileAuditSink::open(path, secret)?.max_file_size(64 << 20);
/// assert_eq!(sink.verify_integrity()?, SinkIntegrity::Intact(0));
/// # Ok::<(), audit_core::SinkError>(())
/// ```
#[derive(derive_more::Debug)]
#[debug("FileAuditSink {{ path: {path:?}, .. }}")]
pub struct FileAuditSink {
    path: PathBuf,
    name: String,
    verifier: HashChainVerifier,
    writer: Mutex<Writer>,
}

impl FileAuditSink {
    /// Creates the file, or goes on with one that this sink or the toolkit began. Its mode
    /// becomes 0600. The sink's copy of the secret is wiped when it is dropped.
    ///
    /// Only the last line is checked, and it must verify under `secret`. If it is unfinished, it is
    /// [set aside](Self::torn_lines) and the one before it is checked.
    pub fn open(path: impl AsRef<Path>, secret: impl AsRef<[u8]>) -> Result<Self, FileError> {
        let secret = secret.as_ref();
        if secret.is_empty() {
            return Err(FileError::EmptySecret);
        }
        let verifier = HashChainVerifier::new(secret);
        let writer = Writer::open(path.as_ref(), Secret::new(secret), Disk::REAL)
            .map_err(|error| diagnose(error, &verifier))?;
        let path = writer.path.clone();
        Ok(Self { name: format!("file {}", path.display()), path, verifier, writer: writer.into() })
    }

    /// Starts a new file once this one has reached `bytes`. The default, 0, means never.
    ///
    /// A full `audit.jsonl` becomes `audit.YYYYMMDDHHMMSSffffff.jsonl`. Those names sort in the
    /// order of writing, and each file has a chain of its own.
    #[must_use]
    pub fn max_file_size(self, bytes: u64) -> Self {
        self.writer().max_size = bytes;
        self
    }

    /// The file being written.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The rotated files beside it, oldest first.
    pub fn rotated_files(&self) -> Result<Vec<PathBuf>, FileError> {
        names::rotated(&self.path).doing("list the folder of", &self.path)
    }

    /// The unfinished lines that this sink found and set aside. Each is also a `tracing` warning.
    pub fn torn_lines(&self) -> Vec<TornLine> {
        self.writer().torn_lines.clone()
    }

    /// Verifies the rotated files and the current one, and returns all their entries in order.
    ///
    /// [`HashChainVerifier::scan`] reads a file without holding it in memory.
    pub fn read_entries(&self) -> Result<Vec<SignedAuditEntry>, FileError> {
        let mut entries = Vec::new();
        self.read_all(|entry| entries.push(entry.clone()))?;
        Ok(entries)
    }

    fn read_all(&self, mut visit: impl FnMut(&SignedAuditEntry)) -> Result<u64, FileError> {
        let (rotated, current) =
            self.snapshot().map_err(|error| diagnose(error, &self.verifier))?;
        let mut count = 0;
        for path in &rotated {
            let file = open_between_writes(path).doing("read", path)?;
            count += self.verifier.require_valid(path, file, &mut visit)?.entries();
        }
        Ok(count + self.verifier.require_valid(&self.path, current, visit)?.entries())
    }

    /// The files as they are at one moment. Writers wait for this, and not for the reading.
    fn snapshot(&self) -> Result<(Vec<PathBuf>, Take<File>), FileError> {
        let mut writer = self.writer();
        let _lock = writer.lock()?;
        let file = File::open(&self.path).doing("read", &self.path)?;
        let length = file.metadata().doing("read", &self.path)?.len();
        Ok((self.rotated_files()?, file.take(length)))
    }

    fn writer(&self) -> MutexGuard<'_, Writer> {
        // The writer compares what it knows with the file before every use.
        lock(&self.writer)
    }
}

/// One line cannot tell a wrong secret from a forgery, nor say where an edit is. The whole file can.
fn diagnose(error: FileError, verifier: &HashChainVerifier) -> FileError {
    if let FileError::BadLastLine(path) | FileError::Cut(path) | FileError::Replaced(path) = &error
        && let Err(damage @ FileError::Damaged { .. }) = verifier.verify_file(path)
    {
        return damage;
    }
    error
}

impl AuditSink for FileAuditSink {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        self.write_batch(std::slice::from_ref(entry))
    }

    /// Takes one sync for each file that the batch goes into. After an error, the entries that
    /// went into an earlier file stay there.
    fn write_batch(&self, entries: &[AuditEntry]) -> Result<(), SinkError> {
        Ok(self.writer().append(entries)?)
    }

    /// Verifies the rotated files and the current one. Unlike [`HashChainVerifier`], it also
    /// notices that the current one was cut, removed or replaced since the sink was opened.
    fn verify_integrity(&self) -> Result<SinkIntegrity, SinkError> {
        Ok(SinkIntegrity::Intact(self.read_all(|_| ())?))
    }

    fn name(&self) -> &str {
        &self.name
    }
}
