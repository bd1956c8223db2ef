//! Every file operation that durability rests on, and all that is particular to Unix.
//!
//! A function here that changes a name has synced its folder by the time it returns, unless it
//! says otherwise. Those that sync track their caller, so that the simulated disk can tell one
//! sync from another.

#[cfg(not(unix))]
compile_error!(
    "agent-audit keeps its log with the file operations of Unix, and cannot be built for this \
     system. audit-core, audit-merkle, audit-sinks and governance-events can"
);

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::{
    DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown,
};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::change::Change;
pub(crate) use super::files::{failed, is_absent, list};
use crate::directory::small_files::shown;
#[cfg(test)]
use crate::simulation::perform;
use crate::{Error, ErrorKind, Result};

#[cfg(not(test))]
fn perform<T>(_: &Path, _: Change<'_>, call: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    call()
}

/// A file that is open for adding to its end.
pub(crate) struct AppendFile {
    file: File,
    pub path: PathBuf,
}

impl AppendFile {
    pub fn open(path: PathBuf) -> Result<Self> {
        let file = OpenOptions::new().read(true).append(true).open(&path);
        Ok(Self { file: file.map_err(failed("write to", &path))?, path })
    }

    /// Makes the file, which must not exist. Its name is not durable yet.
    pub fn create(path: PathBuf) -> Result<Self> {
        Ok(Self { file: create_private(&path).map_err(failed("create", &path))?, path })
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).map_err(failed("write to", &self.path))
    }

    #[track_caller]
    pub fn sync(&self) -> Result<()> {
        self.sync_expendable().map_err(|error| self.give_up(error))
    }

    /// Also syncs what is known about the file, for when anything about it may have changed.
    #[track_caller]
    pub fn sync_all(&self) -> Result<()> {
        let synced = perform(&self.path, Change::SyncFile, || self.file.sync_all());
        synced.map_err(|error| self.give_up(error))
    }

    fn give_up(&self, error: io::Error) -> Error {
        // Linux would go on showing bytes that the disk never took, and pass the next sync.
        self.release(0..i64::MAX as u64);
        sync_failed(&self.path, error)
    }

    /// Has Linux start to write out what is new in `range`, and forget the rest of it.
    pub fn release(&self, range: Range<u64>) {
        #[cfg(target_os = "linux")]
        if let length @ Some(_) = (range.end - range.start).try_into().ok() {
            let _ =
                rustix::fs::fadvise(&self.file, range.start, length, rustix::fs::Advice::DontNeed);
        }
        #[cfg(not(target_os = "linux"))]
        let _ = range;
    }

    /// For a file that the log can do without, so that a failure does not stop the writer.
    #[track_caller]
    pub fn sync_expendable(&self) -> io::Result<()> {
        perform(&self.path, Change::SyncFile, || self.file.sync_data())
    }

    #[track_caller]
    pub fn truncate(&self, length: u64) -> Result<()> {
        let cut = perform(&self.path, Change::Truncate(length), || self.file.set_len(length));
        cut.map_err(failed("truncate", &self.path))?;
        self.sync()
    }

    pub fn stamp(&self) -> Result<Stamp> {
        self.file.metadata().map(Stamp::from).map_err(failed("read", &self.path))
    }

    pub fn byte_at(&self, offset: u64) -> Result<u8> {
        let mut byte = [0];
        read_at(&self.file, offset, &mut byte).map_err(failed("read", &self.path))?;
        Ok(byte[0])
    }
}

impl Write for AppendFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        perform(&self.path, Change::Write(bytes), || self.file.write_all(bytes))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Enough about a file to notice that it was replaced or changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub identity: (u64, u64),
    pub length: u64,
    changed: (i64, i64),
}

impl Stamp {
    pub fn of(path: &Path) -> Option<Self> {
        fs::metadata(path).ok().map(Self::from)
    }

    /// How long two changes may lie apart and yet get the same time.
    pub fn coarseness(&self) -> Duration {
        let has_whole_seconds = self.changed.1 == 0;
        Duration::from_millis(if has_whole_seconds { 3_000 } else { 50 })
    }
}

impl From<fs::Metadata> for Stamp {
    fn from(file: fs::Metadata) -> Self {
        let changed = (file.ctime(), file.ctime_nsec());
        Self { identity: (file.dev(), file.ino()), length: file.len(), changed }
    }
}

/// Writes a whole file under a name that nothing relies on yet.
#[track_caller]
pub(crate) fn write_new(path: &Path, bytes: &[u8]) -> Result<()> {
    write_synced(path, bytes)?;
    sync_folder(folder_of(path))
}

/// Replaces a file atomically.
#[track_caller]
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let staged = with_suffix(path, ".new");
    write_synced(&staged, bytes)?;
    rename(&staged, path)
}

/// As [`replace`], and whoever could read the old file can read the new one.
pub(crate) fn replace_for_same_readers(path: &Path, bytes: &[u8]) -> Result<()> {
    let staged = with_suffix(path, ".new");
    let mut new = create_afresh(&staged)?;
    if let Ok(old) = fs::metadata(path) {
        // Another group must not gain what the old one was allowed.
        let readers = if try_to_give(&new.file, &old) { 0o044 } else { 0o004 };
        let _ = new.file.set_permissions(Permissions::from_mode(0o600 | old.mode() & readers));
    }
    new.append(bytes)?;
    new.sync_all()?;
    rename(&staged, path)
}

/// Gives `file` the owner and the group of `model`, as far as this user may. True if it has the group.
pub(crate) fn try_to_give(file: &File, model: &fs::Metadata) -> bool {
    let _ = fchown(file, Some(model.uid()), None);
    fchown(file, None, Some(model.gid())).is_ok()
}

#[track_caller]
fn write_synced(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut file = create_afresh(path)?;
    file.append(bytes)?;
    file.sync()
}

/// Never writes into what is there: it may be a link, or open to others.
pub(crate) fn create_afresh(path: &Path) -> Result<AppendFile> {
    let _ = remove_unsynced(path);
    AppendFile::create(path.to_owned())
}

#[track_caller]
pub(crate) fn rename(from: &Path, to: &Path) -> Result<()> {
    rename_unsynced(from, to).map_err(failed("replace", to))?;
    sync_folder(folder_of(to))
}

pub(crate) fn rename_unsynced(from: &Path, to: &Path) -> io::Result<()> {
    perform(from, Change::RenameTo(to), || fs::rename(from, to))
}

#[track_caller]
pub(crate) fn remove(path: &Path) -> Result<()> {
    remove_unsynced(path).map_err(failed("remove", path))?;
    sync_folder(folder_of(path))
}

pub(crate) fn remove_unsynced(path: &Path) -> io::Result<()> {
    perform(path, Change::Remove, || fs::remove_file(path))
}

/// Makes a private folder, and those above it, unless they exist. The names of all are synced, as
/// whoever made one may have died before doing so.
#[track_caller]
pub(crate) fn create_folders(path: &Path) -> Result<()> {
    create_folders_unsynced(path)?;
    let path = path.canonicalize().map_err(failed("open", path))?;
    let device = |path: &Path| Stamp::of(path).map(|stamp| stamp.identity.0);
    let own_device = device(&path);
    // No writer made a mount point.
    for above in path.ancestors().skip(1).take_while(|above| device(above) == own_device) {
        sync_foreign_folder(above)?;
    }
    Ok(())
}

pub(crate) fn create_folders_unsynced(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    if folder_of(path) != path {
        create_folders_unsynced(folder_of(path))?;
    }
    match create_private_folder(path) {
        Err(_) if path.is_dir() => Ok(()),
        other => other.map_err(failed("create", path)),
    }
}

#[track_caller]
pub(crate) fn sync_folder(path: &Path) -> Result<()> {
    let folder = File::open(path).map_err(failed("open", path))?;
    perform(path, Change::SyncFolder, || folder.sync_all()).map_err(|e| sync_failed(path, e))
}

/// For a folder that may be closed to us, or on a file system that has no syncs.
#[track_caller]
pub(crate) fn sync_foreign_folder(path: &Path) -> Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};
    let Err(error) = perform(path, Change::SyncFolder, || File::open(path)?.sync_all()) else {
        return Ok(());
    };
    match error.kind() {
        InvalidInput | PermissionDenied | ReadOnlyFilesystem | Unsupported => Ok(()),
        _ => Err(Error::io("sync", path, error)),
    }
}

/// Fills as much of `buffer` as the file allows.
pub(crate) fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match file.read_at(&mut buffer[filled..], offset + filled as u64) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

/// Its name is not durable yet.
pub(crate) fn create_private(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options.read(true).append(true).create_new(true).mode(0o600);
    perform(path, Change::CreateFile, || options.open(path))
}

/// Its name is not durable yet.
pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    perform(path, Change::CreateFolder, || DirBuilder::new().mode(0o700).create(path))
}

/// For a folder that the user made. One that is not ours to change, such as a mount, stays.
pub(crate) fn try_to_make_private(folder: &Path) {
    let _ = fs::set_permissions(folder, Permissions::from_mode(0o700));
}

pub(crate) fn is_open_to_others(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.mode() & 0o077 != 0)
}

/// Unlike [`Path::exists`], it does not take a failure to look for an answer.
pub(crate) fn exists(path: &Path) -> Result<bool> {
    match path.metadata() {
        Err(error) if !is_absent(&error) => Err(Error::io("read", path, error)),
        found => Ok(found.is_ok()),
    }
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn sync_failed(path: &Path, error: io::Error) -> Error {
    let outcome = "so nothing more is written until the log is opened again";
    let context = format!("cannot sync {}, {outcome}", shown(path));
    Error::caused_by(ErrorKind::SyncFailed, context, error)
}
