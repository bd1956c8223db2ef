//! Notes every change under a watched folder, and makes a chosen one fail.

use std::io::{self, Write};
use std::panic::Location;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use audit_core::Hash;

use crate::directory::change::Change;
use crate::lock;

static WATCHED: Mutex<Vec<(PathBuf, Arc<Mutex<Journal>>)>> = Mutex::new(Vec::new());

/// One sync in the source. A line that replaces a file has two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Site {
    pub file: &'static str,
    pub line: u32,
    pub is_of_folder: bool,
}

/// Paths start at the watched folder.
#[derive(Clone, Debug)]
pub enum Step {
    CreateFile(PathBuf),
    CreateFolder(PathBuf),
    Write(PathBuf, Vec<u8>),
    Truncate(PathBuf, usize),
    Rename(PathBuf, PathBuf),
    Remove(PathBuf),
    Sync(PathBuf, Site),
    FailedSync(PathBuf),
    /// The store told its caller this, after all earlier steps.
    Promised(Promise),
}

#[derive(Default)]
struct Journal {
    steps: Vec<Step>,
    changes: usize,
    fails_at: Option<usize>,
}

/// A new folder whose changes are noted until this is dropped.
pub struct Watch {
    folder: tempfile::TempDir,
    journal: Arc<Mutex<Journal>>,
}

impl Watch {
    /// The change with the number `fails_at` fails, as on a disk that is full or broken.
    pub fn new(fails_at: Option<usize>) -> Self {
        // Real syncs cost nothing in memory.
        let in_memory = tempfile::tempdir_in("/dev/shm");
        let anywhere = |_| tempfile::tempdir_in(std::env::temp_dir().canonicalize()?);
        let folder = in_memory.or_else(anywhere).unwrap();
        let journal = Arc::new(Mutex::new(Journal { fails_at, ..Journal::default() }));
        lock(&WATCHED).push((folder.path().to_owned(), journal.clone()));
        Self { folder, journal }
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn promise(&self, promise: Promise) {
        lock(&self.journal).steps.push(Step::Promised(promise));
    }

    pub fn has_failed(&self) -> bool {
        let journal = lock(&self.journal);
        journal.fails_at.is_some_and(|number| number < journal.changes)
    }

    pub fn steps(&self) -> Vec<Step> {
        lock(&self.journal).steps.clone()
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        lock(&WATCHED).retain(|(folder, _)| folder != self.path());
    }
}

#[track_caller]
pub fn perform<T>(
    path: &Path,
    change: Change<'_>,
    call: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    let watched = lock(&WATCHED).iter().find(|(folder, _)| path.starts_with(folder)).cloned();
    let Some((folder, journal)) = watched else { return call() };
    let inside = |path: &Path| path.strip_prefix(&folder).unwrap().to_owned();
    let mut journal = lock(&journal);
    journal.changes += 1;
    if journal.fails_at == Some(journal.changes - 1) {
        match change {
            Change::SyncFile => journal.steps.push(Step::FailedSync(inside(path))),
            Change::Write(bytes) => {
                let taken = &bytes[..bytes.len() * 2 / 3];
                std::fs::File::options().append(true).open(path)?.write_all(taken)?;
                journal.steps.push(Step::Write(inside(path), taken.to_owned()));
            }
            _ => {}
        }
        return Err(io::ErrorKind::StorageFull.into());
    }
    let (outcome, caller, path) = (call()?, Location::caller(), inside(path));
    let site = |is_of_folder| Site { file: caller.file(), line: caller.line(), is_of_folder };
    journal.steps.push(match change {
        Change::CreateFile => Step::CreateFile(path),
        Change::CreateFolder => Step::CreateFolder(path),
        Change::Write(bytes) => Step::Write(path, bytes.to_owned()),
        Change::Truncate(length) => Step::Truncate(path, length as usize),
        Change::RenameTo(to) => Step::Rename(path, inside(to)),
        Change::Remove => Step::Remove(path),
        Change::SyncFile => Step::Sync(path, site(false)),
        Change::SyncFolder => Step::Sync(path, site(true)),
    });
    Ok(outcome)
}

#[derive(Clone, Debug)]
pub enum Promise {
    Key(String),
    Receipt(u64, Hash),
    Checkpoint(u64),
    /// Bytes with this hash were on the disk, and may be cut only if they are kept.
    Evidence(Hash),
}
