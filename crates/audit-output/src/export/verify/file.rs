//! An export on disk, which is read several times.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use audit_core::Printable;
use audit_intake::input::{DocumentError, DocumentReader, ValueText};
use audit_store::{Error, ErrorKind, Problem, Result};

/// How far into a file a sign of an export is looked for.
const MAX_SEARCHED_BYTES: u64 = 64 << 20;

pub(super) type Document<'a> = DocumentReader<Counted<'a>>;

pub(super) struct ExportFile<'a> {
    path: &'a Path,
    name: String,
    length: u64,
    /// By all readers together.
    bytes_read: Cell<u64>,
    progress: &'a dyn Fn(u64, u64),
}

impl<'a> ExportFile<'a> {
    pub fn new(path: &'a Path, progress: &'a dyn Fn(u64, u64)) -> Result<Self> {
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

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn locate(&self, problem: Problem, line: Option<u64>) -> Problem {
        problem.at(&self.name, line)
    }

    /// Whether a member that only an export has comes before any fault.
    pub fn looks_like_export(&self) -> Result<bool> {
        let mut document = DocumentReader::new(self.open()?);
        let mut search = || {
            document.enter_object()?;
            while document.bytes_read() < MAX_SEARCHED_BYTES
                && let Some(name) = document.next_name()?
            {
                match &*name {
                    "exported_at" | "chain_root" | "entry_count" => return Ok(true),
                    "entries" | "proofs" => {
                        document.enter_array()?;
                        if let Some(first) = document.next_element()? {
                            return Ok(first.text.contains("\"entry_hash\""));
                        }
                    }
                    _ => _ = document.value()?,
                }
            }
            Ok(false)
        };
        Ok(self.apart_from_io(search())?.unwrap_or(false))
    }

    pub fn document(&self) -> Result<Document<'_>> {
        Ok(DocumentReader::new(Counted { reader: self.open()?, file: self }))
    }

    /// A reader just inside the array `wanted`. `None` if the file ends or breaks before it.
    pub fn array(&self, wanted: &str) -> Result<Option<Document<'_>>> {
        let mut document = self.document()?;
        let mut search = || {
            document.enter_object()?;
            while let Some(name) = document.next_name()? {
                match &*name {
                    name if name == wanted => return document.enter_array().map(|()| true),
                    "entries" | "proofs" => skip_array(&mut document)?,
                    _ => _ = document.value()?,
                }
            }
            Ok(false)
        };
        let found = self.apart_from_io(search())?.unwrap_or(false);
        Ok(found.then_some(document))
    }

    /// Keeps a failure to read, which is an error, apart from bad text, which is a finding.
    pub fn apart_from_io<T>(
        &self,
        result: Result<T, DocumentError>,
    ) -> Result<Result<T, DocumentError>> {
        match result {
            Err(DocumentError::Io(error)) => Err(Error::io("read", self.path, error)),
            other => Ok(other),
        }
    }

    pub fn report_done(&self) {
        (self.progress)(self.length, self.length);
    }

    fn open(&self) -> Result<File> {
        File::open(self.path).map_err(|error| Error::io("read", self.path, error))
    }
}

pub(super) fn skip_array(document: &mut Document<'_>) -> Result<(), DocumentError> {
    document.enter_array()?;
    while let Some(ValueText { .. }) = document.next_element()? {}
    Ok(())
}

/// Reports progress as it is read.
pub(super) struct Counted<'a> {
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
