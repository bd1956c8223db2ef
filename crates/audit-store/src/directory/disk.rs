//! Every file operation that durability rests on, and all that is particular to Unix.
//!
//! A function here that changes a name has synced its folder by the time it returns.

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{
    DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown,
};
use std::path::{Path, PathBuf};

use crate::error::shown;
use crate::{Error, ErrorKind, Result};

/// A file that is open for adding to its end.
pub(crate) struct AppendFile {
    file: File,
    path: PathBuf,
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

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(failed("write to", &self.path))
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().map_err(|error| sync_failed(&self.path, error))
    }

    pub fn truncate(&self, length: u64) -> Result<()> {
        self.file.set_len(length).map_err(failed("truncate", &self.path))?;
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
}

impl From<fs::Metadata> for Stamp {
    fn from(file: fs::Metadata) -> Self {
        let changed = (file.ctime(), file.ctime_nsec());
        Self { identity: (file.dev(), file.ino()), length: file.len(), changed }
    }
}

/// Writes a whole file under a name that nothing relies on yet.
pub(crate) fn write_new(path: &Path, bytes: &[u8]) -> Result<()> {
    write_synced(path, bytes)?;
    sync_folder(folder_of(path))
}

/// Replaces a file atomically.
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
    new.write(bytes)?;
    new.file.sync_all().map_err(|error| sync_failed(&staged, error))?;
    rename(&staged, path)
}

/// Gives `file` the owner and the group of `model`, as far as this user may. True if it has the group.
pub(crate) fn try_to_give(file: &File, model: &fs::Metadata) -> bool {
    let _ = fchown(file, Some(model.uid()), None);
    fchown(file, None, Some(model.gid())).is_ok()
}

fn write_synced(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut file = create_afresh(path)?;
    file.write(bytes)?;
    file.sync()
}

/// Never writes into what is there: it may be a link, or open to others.
pub(crate) fn create_afresh(path: &Path) -> Result<AppendFile> {
    let _ = fs::remove_file(path);
    AppendFile::create(path.to_owned())
}

pub(crate) fn rename(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).map_err(failed("replace", to))?;
    sync_folder(folder_of(to))
}

pub(crate) fn remove(path: &Path) -> Result<()> {
    fs::remove_file(path).map_err(failed("remove", path))?;
    sync_folder(folder_of(path))
}

/// Makes a private folder, and those above it, unless they exist.
pub(crate) fn create_folders(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    if folder_of(path) != path {
        create_folders(folder_of(path))?;
    }
    match create_private_folder(path) {
        Err(_) if path.is_dir() => {}
        other => other.map_err(failed("create", path))?,
    }
    sync_folder(folder_of(path))
}

pub(crate) fn sync_folder(path: &Path) -> Result<()> {
    let folder = File::open(path).map_err(failed("open", path))?;
    folder.sync_all().map_err(|error| sync_failed(path, error))
}

/// The names in a folder; none if it does not exist.
pub(crate) fn list(path: &Path) -> io::Result<Vec<String>> {
    let name = |entry: fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
    match fs::read_dir(path) {
        Err(error) if is_absent(&error) => Ok(Vec::new()),
        entries => entries?.map(|entry| entry.map(name)).collect(),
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

pub(crate) fn create_private(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).append(true).create_new(true).mode(0o600).open(path)
}

pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().mode(0o700).create(path)
}

/// For a folder that the user made. One that is not ours to change, such as a mount, stays.
pub(crate) fn try_to_make_private(folder: &Path) {
    let _ = fs::set_permissions(folder, Permissions::from_mode(0o700));
}

pub(crate) fn is_open_to_others(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.mode() & 0o077 != 0)
}

pub(crate) fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub(crate) fn failed<'a>(verb: &'a str, path: &'a Path) -> impl FnOnce(io::Error) -> Error + 'a {
    move |error| Error::io(verb, path, error)
}

fn sync_failed(path: &Path, error: io::Error) -> Error {
    let context = format!(
        "cannot sync {}, so nothing more is written until the log is opened again",
        shown(path)
    );
    Error::caused_by(ErrorKind::SyncFailed, context, error)
}
