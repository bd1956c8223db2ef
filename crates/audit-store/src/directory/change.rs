use std::path::Path;

/// A change to what a disk holds.
#[derive(Clone, Copy)]
#[cfg_attr(not(test), expect(dead_code, reason = "only the simulated disk reads it"))]
pub(crate) enum Change<'a> {
    CreateFile,
    CreateFolder,
    Write(&'a [u8]),
    Truncate(u64),
    RenameTo(&'a Path),
    Remove,
    SyncFile,
    SyncFolder,
}
