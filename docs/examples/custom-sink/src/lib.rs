//! A sink in a crate of its own, which needs only `audit-core`.
//!
//! `cargo run -p custom-sink --example attach_sink` attaches it to a log. A sink for a database
//! has the same shape, with a row where this one has a file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use audit_core::{AuditEntry, AuditSink, SinkError, SinkIntegrity};

/// Keeps each entry in a file of its own, named after its place in the log.
#[derive(Debug)]
pub struct FolderSink {
    folder: PathBuf,
}

impl FolderSink {
    /// Creates `folder` if it is missing.
    pub fn open(folder: impl Into<PathBuf>) -> io::Result<Self> {
        let folder = folder.into();
        fs::create_dir_all(&folder)?;
        Ok(Self { folder })
    }

    /// The file of the entry at `sequence`. The padding makes names sort in log order.
    pub fn path_of(&self, sequence: u64) -> PathBuf {
        self.folder.join(format!("{sequence:020}.json"))
    }
}

impl AuditSink for FolderSink {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        let mut file = File::create_new(self.path_of(entry.sequence()))?;
        file.write_all(entry.to_json().as_bytes())?;
        Ok(file.sync_all()?)
    }

    /// Finds an edited entry and a gap. Only the log's signed checkpoint can show that an end is
    /// missing, or that the hashes were computed again.
    fn verify_integrity(&self) -> Result<SinkIntegrity, SinkError> {
        let files = fs::read_dir(&self.folder)?.map(|file| file.map(|file| file.path()));
        let mut paths = files.collect::<io::Result<Vec<_>>>()?;
        paths.sort();
        let mut previous = None;
        for path in &paths {
            let entry = AuditEntry::from_json(&fs::read_to_string(path)?)?;
            if !entry.verify_hash() {
                return Err(format!("entry {} was edited", entry.sequence()).into());
            }
            if previous.is_some() && entry.previous_hash() != previous {
                return Err(format!("the chain breaks before entry {}", entry.sequence()).into());
            }
            previous = Some(entry.entry_hash());
        }
        Ok(SinkIntegrity::Intact(paths.len() as u64))
    }

    fn name(&self) -> &str {
        "folder"
    }
}
