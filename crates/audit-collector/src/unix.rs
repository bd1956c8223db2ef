//! All that the collector needs of Unix.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

/// It changes when a file is written or replaced, even if its time of modification is put back.
pub type FileVersion = (u64, u64, i64, i64);

pub fn file_version(file: Metadata) -> FileVersion {
    (file.ino(), file.len(), file.ctime(), file.ctime_nsec())
}

pub fn others_can_write(file: Metadata) -> bool {
    file.mode() & 0o022 != 0
}
