//! The index's files. Their loss costs only time, so few of them are synced.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::PathBuf;
use std::time::Duration;

use super::{DirectoryStore, disk};
use crate::store::{Blob, Fill, IndexFiles};

const UNFINISHED: &str = ".tmp";
/// No live writer takes this long over one file.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

impl DirectoryStore {
    fn index(&self) -> PathBuf {
        self.root.join("index")
    }

    fn remove_abandoned_files(&self) {
        for name in self.list().iter().flatten().filter(|name| name.ends_with(UNFINISHED)) {
            let modified = fs::metadata(self.index().join(name)).and_then(|file| file.modified());
            if modified.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > ABANDONED_AFTER)) {
                self.remove(name);
            }
        }
    }
}

impl IndexFiles for DirectoryStore {
    fn list(&self) -> io::Result<Vec<String>> {
        disk::list(&self.index())
    }

    fn open(&self, name: &str, pin: bool) -> io::Result<Box<dyn Blob>> {
        let path = self.index().join(name);
        Ok(if pin { Box::new(File::open(path)?) } else { Box::new(path) })
    }

    fn put(&self, name: &str, durable: bool, fill: Fill<'_>) -> io::Result<()> {
        let _ = disk::create_private_folder(&self.index());
        if durable {
            self.remove_abandoned_files();
        }
        let (process, nonce) = (std::process::id(), fastrand::u32(..));
        let staged = self.index().join(format!("{name}.{process}-{nonce:x}{UNFINISHED}"));
        let file = disk::AppendFile::create(staged.clone()).map_err(io::Error::other)?;
        let mut out = BufWriter::with_capacity(128 << 10, file);
        let written = fill(&mut out).and_then(|()| {
            let file = out.into_inner()?;
            if durable {
                file.sync_expendable()?;
            }
            disk::rename_unsynced(&staged, &self.index().join(name))
        });
        written.inspect_err(|_| drop(disk::remove_unsynced(&staged)))
    }

    fn remove(&self, name: &str) {
        let _ = disk::remove_unsynced(&self.index().join(name));
    }
}

impl Blob for File {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let is_full = disk::read_at(self, offset, buffer)? == buffer.len();
        is_full.then_some(()).ok_or_else(|| io::ErrorKind::InvalidData.into())
    }
}

impl Blob for PathBuf {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        File::open(self)?.read_at(offset, buffer)
    }
}
