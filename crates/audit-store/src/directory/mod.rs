//! A log as a folder of plain files.

mod appender;
pub(crate) mod change;
pub(crate) mod disk;
pub(crate) mod files;
mod index_files;
mod lock;
mod new_log;
mod paths;
mod segments;
mod set_aside;
pub(crate) mod small_files;
mod watched;

use std::fs::File;
use std::path::Path;

pub use paths::DirectoryStore;
use paths::{CHECKPOINT, ENTRIES, VERIFIER_KEY, segment_name};
use small_files::{read_start, shown};

use crate::store::{Appender, Backend, Extent, Presence};
use crate::{Error, Result, Store};

impl Store for DirectoryStore {
    fn location(&self) -> String {
        shown(&self.name)
    }
}

impl Backend for DirectoryStore {
    fn presence(&self) -> Result<Presence> {
        let is_there = |name| match self.root.join(name).symlink_metadata() {
            Err(error) if !files::is_absent(&error) => Err(Error::io("read", &self.root, error)),
            found => Ok(found.is_ok()),
        };
        if !(is_there(ENTRIES)? || is_there(CHECKPOINT)? || is_there(VERIFIER_KEY)?) {
            return Ok(Presence::Absent);
        }
        if self.extent()?.end() != Default::default() {
            return Ok(Presence::Used);
        }
        self.checkpoint().map(Presence::without_lines)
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
        format!("{ENTRIES}/{}", segment_name(part))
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
