//! Durable files for what a reader must remember about a log, such as how far it has forwarded.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use crate::directory::disk::{self, AppendFile, failed};
use crate::{Error, Result, read_small_file};

/// A small file that one holder at a time replaces whole.
#[derive(Debug)]
pub struct StateFile {
    path: PathBuf,
    _lock: File,
}

impl StateFile {
    /// Locks the file, or gives `None` if another holds it. The lock ends with the process.
    pub fn hold(path: &Path) -> Result<Option<Self>> {
        // Two names for one file must meet at one lock, and a link must not be replaced.
        let path =
            path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or(path.into());
        disk::create_folders(disk::folder_of(&path))?;
        let lock_path = disk::with_suffix(&path, ".lock");
        let lock = match disk::create_private(&lock_path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                OpenOptions::new().append(true).open(&lock_path)
            }
            made => made.inspect(|lock| {
                let _ = path.metadata().map(|held| disk::try_to_give(lock, &held));
            }),
        };
        let lock = lock.map_err(failed("write to", &lock_path))?;
        match lock.try_lock() {
            Ok(()) => Ok(Some(Self { path, _lock: lock })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(Error::io("lock", &lock_path, error)),
        }
    }

    /// Its bytes, or `None` if it has never been written.
    pub fn read(&self) -> Result<Option<Vec<u8>>> {
        read_small_file(&self.path)
    }

    /// Replaces it atomically and durably. It keeps its owner and mode, so that a change made with
    /// `sudo` does not shut out the service that reads the file.
    pub fn replace(&self, bytes: &[u8]) -> Result<()> {
        disk::replace_for_same_readers(&self.path, bytes)
    }

    /// A list beside it, under the same lock.
    pub fn list(&self, suffix: &str) -> ListFile {
        ListFile(disk::with_suffix(&self.path, suffix))
    }
}

/// Lines that are added durably. One that a crash cut short does not count.
#[derive(Clone, Debug)]
pub struct ListFile(PathBuf);

impl ListFile {
    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Each whole line, with its LF.
    pub fn lines(&self) -> Result<impl Iterator<Item = Result<Vec<u8>>> + use<>> {
        let mut file = match File::open(&self.0) {
            Err(error) if disk::is_absent(&error) => None,
            file => Some(BufReader::new(file.map_err(failed("read", &self.0))?)),
        };
        let path = self.0.clone();
        Ok(std::iter::from_fn(move || {
            let mut line = Vec::new();
            match file.as_mut()?.read_until(b'\n', &mut line) {
                Ok(_) => line.ends_with(b"\n").then_some(Ok(line)),
                Err(error) => file.take().map(|_| Err(Error::io("read", &path, error))),
            }
        }))
    }

    /// Adds `lines`, each of which ends in LF.
    pub fn append(&self, lines: &[u8]) -> Result<()> {
        if lines.is_empty() {
            return Ok(());
        }
        if !disk::exists(&self.0)? {
            return disk::write_new(&self.0, lines);
        }
        let mut file = AppendFile::open(self.0.clone())?;
        let length = file.stamp()?.length;
        let mut whole = length;
        while whole > 0 && file.byte_at(whole - 1)? != b'\n' {
            whole -= 1;
        }
        if whole < length {
            file.truncate(whole)?;
        }
        file.append(lines)?;
        file.sync()
    }

    /// Removes every line, durably.
    pub fn clear(&self) -> Result<()> {
        if disk::exists(&self.0)? { disk::remove(&self.0) } else { Ok(()) }
    }

    /// Takes the place of `other` in one step.
    pub fn supersede(self, other: &Self) -> Result<()> {
        if disk::exists(&self.0)? { disk::rename(&self.0, &other.0) } else { other.clear() }
    }
}
