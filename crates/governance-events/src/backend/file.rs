use std::fs::{DirBuilder, File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Mutex;

use audit_core::{Printable, SinkError};

use crate::lines::LineWriter;
use crate::{AuditBackend, DecisionRecord, lock};

/// Appends one line of JSON for each record. Threads and processes may share the file.
///
/// A line reaches the operating system before `write` returns, and the disk at `flush`.
#[derive(Debug)]
pub struct JsonlFileBackend {
    name: String,
    lines: Mutex<LineWriter<File>>,
    /// A pipe or a terminal cannot be synced, and its permissions are not ours to change.
    is_regular: bool,
}

impl JsonlFileBackend {
    /// Opens or makes the file and its folders. On Unix the file gets the mode 0600, even if it
    /// was there, and new folders 0700.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref();
        let name = Printable::new(&path.to_string_lossy()).to_string();
        let opened = open_private(path).and_then(|(inner, is_regular)| {
            let is_mid_line = is_regular && ends_mid_line(path)?;
            Ok((LineWriter { inner, is_mid_line }, is_regular))
        });
        let (lines, is_regular) = opened.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot open {name}: {error}"))
        })?;
        Ok(Self { name, lines: Mutex::new(lines), is_regular })
    }
}

impl AuditBackend for JsonlFileBackend {
    fn write(&self, record: &DecisionRecord) -> Result<(), SinkError> {
        self.write_batch(std::slice::from_ref(record))
    }

    fn write_batch(&self, records: &[DecisionRecord]) -> Result<(), SinkError> {
        Ok(lock(&self.lines).write(records.iter().map(DecisionRecord::to_json))?)
    }

    fn flush(&self) -> Result<(), SinkError> {
        if self.is_regular {
            lock(&self.lines).inner.sync_data()?;
        }
        Ok(())
    }

    fn name(&self) -> &str {
        &self.name
    }
}

fn open_private(path: &Path) -> io::Result<(File, bool)> {
    let (mut folders, mut options) = (DirBuilder::new(), OpenOptions::new());
    #[cfg(unix)]
    {
        std::os::unix::fs::DirBuilderExt::mode(&mut folders, 0o700);
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    }
    path.parent().map_or(Ok(()), |parent| folders.recursive(true).create(parent))?;
    let file = options.append(true).create(true).open(path)?;
    let is_regular = file.metadata()?.is_file();
    #[cfg(unix)]
    if is_regular {
        file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
        // The names of a new file and its folders must outlast a power cut as its lines do. Not
        // every folder above it can be opened or synced.
        for folder in path.canonicalize()?.ancestors().skip(1) {
            let _ = File::open(folder).and_then(|folder| folder.sync_all());
        }
    }
    Ok((file, is_regular))
}

fn ends_mid_line(path: &Path) -> io::Result<bool> {
    let (mut file, mut last) = (File::open(path)?, *b"\n");
    if file.metadata()?.len() > 0 {
        file.seek(SeekFrom::End(-1))?;
        file.read_exact(&mut last)?;
    }
    Ok(last != *b"\n")
}
