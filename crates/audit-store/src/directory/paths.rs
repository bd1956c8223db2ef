//! Where each file of a log lies.

use std::path::{Path, PathBuf};

pub(super) const ENTRIES: &str = "entries";
pub(super) const CHECKPOINT: &str = "checkpoint";
pub(super) const VERIFIER_KEY: &str = "verifier.key";

/// A log in a folder, which any number of processes on one machine may share.
#[derive(Clone, Debug)]
pub struct DirectoryStore {
    pub(super) root: PathBuf,
    /// The path as the user gave it.
    pub(super) name: PathBuf,
    pub(super) segment_size: u64,
}

impl DirectoryStore {
    /// The size at which a new segment is begun, unless another is set: 128 MiB.
    pub const DEFAULT_SEGMENT_SIZE: u64 = 128 << 20;

    /// The log in the folder `path`. Nothing is read or made yet.
    pub fn new(path: impl AsRef<Path>) -> Self {
        let name: PathBuf = path.as_ref().components().collect();
        // A program may change its working directory while the log is open.
        let root = std::path::absolute(&name).unwrap_or_else(|_| name.clone());
        Self { root, name, segment_size: Self::DEFAULT_SEGMENT_SIZE }
    }

    /// Begins a new segment before one would grow past `bytes`. A larger entry gets its own.
    #[must_use]
    pub fn segment_size(self, bytes: u64) -> Self {
        Self { segment_size: bytes, ..self }
    }

    pub(super) fn entries(&self) -> PathBuf {
        self.root.join(ENTRIES)
    }

    pub(super) fn segment(&self, first_sequence: u64) -> PathBuf {
        self.entries().join(segment_name(first_sequence))
    }
}

pub(super) fn segment_name(first_sequence: u64) -> String {
    format!("{first_sequence:020}.jsonl")
}
