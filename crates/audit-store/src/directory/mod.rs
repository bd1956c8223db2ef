//! A log as a folder of plain files.

mod appender;
pub(crate) mod disk;
mod lock;
mod segments;
mod set_aside;
mod shelf;
mod watched;

use std::fs::File;
use std::path::{Path, PathBuf};

use audit_merkle::UnverifiedCheckpoint;

use crate::error::shown;
use crate::secret::read_start;
use crate::store::{Appender, Backend, Extent, Presence, Shelf};
use crate::{Error, ErrorKind, Result, Store};

const ENTRIES: &str = "entries";
const CHECKPOINT: &str = "checkpoint";
const VERIFIER_KEY: &str = "verifier.key";

/// A log in a folder, which any number of processes on one machine may share.
#[derive(Clone, Debug)]
pub struct DirectoryStore {
    root: PathBuf,
    /// The path as the user gave it.
    name: PathBuf,
    segment_size: u64,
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

    /// The usual place of the secret key: beside the folder, with `.key` after its name.
    pub fn key_file(&self) -> PathBuf {
        // `.` and `..` have no name of their own, and the key must not land inside the log.
        let named = self.name.file_name().map(|_| self.name.clone());
        let folder = named.or_else(|| self.root.canonicalize().ok());
        disk::with_suffix(folder.as_ref().unwrap_or(&self.root), ".key")
    }

    /// Whether `path` names something inside the log's folder.
    #[doc(hidden)]
    pub fn contains(&self, path: &Path) -> bool {
        let steps_out = path.components().any(|step| step == std::path::Component::ParentDir);
        !steps_out && std::path::absolute(path).is_ok_and(|path| path.starts_with(&self.root))
    }

    fn entries(&self) -> PathBuf {
        self.root.join(ENTRIES)
    }

    fn segment(&self, first_sequence: u64) -> PathBuf {
        self.root.join(self.part_name(first_sequence))
    }

    /// A mistyped path must not turn someone's documents into a log.
    fn check_vacant(&self) -> Result<()> {
        let names = disk::list(&self.root).map_err(disk::failed("read", &self.root))?;
        let is_foreign = |name: &String| !name.starts_with('.') && name != "lost+found";
        let complaint = match self.root.is_file() {
            true => "is a file, and a log is a folder",
            false if names.iter().any(is_foreign) => "holds other files and no log",
            false => return Ok(()),
        };
        // Those files may be a racing creator's.
        if self.presence()? != Presence::Absent {
            return Ok(());
        }
        let message = format!("{} {complaint}; name a new or empty folder", self.location());
        Err(Error::new(ErrorKind::InvalidInput, message))
    }
}

impl Store for DirectoryStore {
    fn location(&self) -> String {
        shown(&self.name)
    }
}

impl Backend for DirectoryStore {
    fn presence(&self) -> Result<Presence> {
        let is_there = |name| match self.root.join(name).symlink_metadata() {
            Err(error) if !disk::is_absent(&error) => Err(Error::io("read", &self.root, error)),
            found => Ok(found.is_ok()),
        };
        if !(is_there(ENTRIES)? || is_there(CHECKPOINT)? || is_there(VERIFIER_KEY)?) {
            return Ok(Presence::Absent);
        }
        let claims_none =
            |text| UnverifiedCheckpoint::parse(text).is_ok_and(|c| c.claimed_size() == 0);
        let is_unused = self.extent()?.end() == Default::default()
            && self.checkpoint()?.is_none_or(claims_none);
        Ok(if is_unused { Presence::Unused } else { Presence::Used })
    }

    fn checkpoint(&self) -> Result<Option<Vec<u8>>> {
        read_start(&self.root.join(CHECKPOINT))
    }

    fn verifier_keys(&self) -> Result<Option<Vec<u8>>> {
        read_start(&self.root.join(VERIFIER_KEY))
    }

    fn extent(&self) -> Result<Box<dyn Extent>> {
        Ok(Box::new(segments::Segments::list(self)?))
    }

    fn part_name(&self, part: u64) -> String {
        format!("{ENTRIES}/{}", segments::name(part))
    }

    fn shelf(&self) -> &dyn Shelf {
        self
    }

    fn appender(&self) -> Result<Box<dyn Appender>> {
        if !self.entries().is_dir() {
            self.check_vacant()?;
            disk::create_folders_unsynced(&self.root)?;
        }
        Ok(Box::new(appender::DirectoryAppender::new(self.clone())))
    }

    fn folder(&self) -> Option<&Path> {
        Some(&self.root)
    }

    fn await_creation(&self) {
        if let Ok(folder) = File::open(&self.root) {
            let _ = folder.lock_shared();
        }
    }

    fn is_being_written(&self) -> bool {
        File::open(&self.root).is_ok_and(|folder| folder.try_lock_shared().is_err())
    }
}
