//! Hands a JSON export on disk to the verifier.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use audit_core::Printable;
use audit_merkle::{UnverifiedCheckpoint, VerifierKey};
use audit_store::SpillingSorter;
use audit_verify::{Error, ErrorKind, Export, Result, Verification};

/// Whether the file looks like a JSON export, valid or not. Only its beginning is read.
///
/// A folder is not one. A pipe is an [`ErrorKind::InvalidInput`], as it can be read only once.
pub fn is_export(path: &Path) -> Result<bool> {
    Ok(!path.is_dir() && audit_verify::is_export(&ExportFile::new(path, &|_, _| {})?)?)
}

/// Checks a JSON export, whole or filtered, and gives the verdict whether it is good or bad.
///
/// It may have been re-serialised in any way that keeps its values. `kept` is a checkpoint that
/// was stored somewhere else, as for `AuditLog::verify`. `progress` hears how far the work is, as
/// bytes of the file's length.
///
/// A file that is no export at all is an [`ErrorKind::InvalidInput`], and so is a valid one that
/// cannot be compared with `kept`. One from a later release is an [`ErrorKind::NewerFormat`].
pub fn verify_export(
    path: &Path,
    key: &VerifierKey,
    kept: Option<&UnverifiedCheckpoint>,
    progress: &dyn Fn(u64, u64),
) -> Result<Verification> {
    let file = ExportFile::new(path, progress)?;
    audit_verify::verify_export(&file, key, kept).inspect(|_| progress(file.length, file.length))
}

struct ExportFile<'a> {
    path: &'a Path,
    name: String,
    length: u64,
    /// By all readers together.
    bytes_read: Cell<u64>,
    progress: &'a dyn Fn(u64, u64),
}

impl<'a> ExportFile<'a> {
    fn new(path: &'a Path, progress: &'a dyn Fn(u64, u64)) -> Result<Self> {
        let name = Printable::new(&path.to_string_lossy()).to_string();
        let metadata = fs::metadata(path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => {
                Error::caused_by(ErrorKind::InvalidInput, format_args!("cannot open {name}"), error)
            }
            _ => Error::io("read", path, error),
        })?;
        if !metadata.is_file() {
            let message = format!(
                "{name} is not a regular file: an export is read more than once, so save it to one"
            );
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(Self { path, name, length: metadata.len(), bytes_read: Cell::new(0), progress })
    }
}

impl Export for ExportFile<'_> {
    type Sorter = SpillingSorter;

    fn open(&self) -> io::Result<impl Read> {
        Ok(Counted { reader: File::open(self.path)?, file: self })
    }

    fn name(&self) -> &str {
        &self.name
    }
}

/// Reports progress as it is read.
struct Counted<'a> {
    reader: File,
    file: &'a ExportFile<'a>,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        let ExportFile { bytes_read, length, progress, .. } = self.file;
        bytes_read.set(bytes_read.get() + count as u64);
        // Two passes make the whole. Skipping to the proofs adds a little, hence the cap.
        progress((bytes_read.get() / 2).min(*length), *length);
        Ok(count)
    }
}
