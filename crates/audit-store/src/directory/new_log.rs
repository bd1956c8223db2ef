//! Where a new log and its key may go.

use std::path::{Path, PathBuf};

use super::{DirectoryStore, disk};
use crate::store::{Backend, Presence};
use crate::{Error, ErrorKind, Result, Store};

impl DirectoryStore {
    /// The usual place of the secret key: beside the folder, with `.key` after its name.
    pub fn key_file(&self) -> PathBuf {
        // `.` and `..` have no name of their own, and the key must not land inside the log.
        let named = self.name.file_name().map(|_| self.name.clone());
        let folder = named.or_else(|| self.root.canonicalize().ok());
        disk::with_suffix(folder.as_ref().unwrap_or(&self.root), ".key")
    }

    /// Whether `path` names something inside the log's folder.
    pub fn contains(&self, path: &Path) -> bool {
        let steps_out = path.components().any(|step| step == std::path::Component::ParentDir);
        !steps_out && std::path::absolute(path).is_ok_and(|path| path.starts_with(&self.root))
    }

    /// A mistyped path must not turn someone's documents into a log.
    pub(super) fn check_vacant(&self) -> Result<()> {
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
