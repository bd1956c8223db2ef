//! Every operation that must survive a crash.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use super::names::folder_of;

/// All syncs go through one function, which tests replace to count them or make them fail.
#[derive(Clone, Copy, Debug)]
pub(super) struct Disk {
    pub(super) sync: fn(&File) -> io::Result<()>,
}

impl Disk {
    pub(super) const REAL: Self = Self { sync: File::sync_all };

    /// Opens a regular file for appending, creating it and its folders if need be.
    pub(super) fn open(self, path: &Path) -> io::Result<File> {
        if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"));
        }
        self.create_folder(folder_of(path))?;
        // Windows cannot shorten a file that was opened to append.
        private().read(true).append(cfg!(unix)).create(true).truncate(false).open(path)
    }

    /// Writes a file that must not exist yet.
    pub(super) fn create(self, path: &Path, content: &[u8]) -> io::Result<()> {
        let mut file = private().create_new(true).open(path)?;
        file.write_all(content)?;
        (self.sync)(&file)?;
        self.sync_name(path)
    }

    pub(super) fn rename(self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)?;
        self.sync_name(to)
    }

    pub(super) fn truncate(self, file: &File, length: u64) -> io::Result<()> {
        file.set_len(length)?;
        (self.sync)(file)
    }

    /// Makes durable the folder's record of `path`. Windows has no way to ask for this.
    pub(super) fn sync_name(self, path: &Path) -> io::Result<()> {
        if cfg!(unix) { (self.sync)(&File::open(folder_of(path))?) } else { Ok(()) }
    }

    fn create_folder(self, folder: &Path) -> io::Result<()> {
        let is_missing = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
        let missing: Vec<_> = folder.ancestors().take_while(is_missing).collect();
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(folder)?;
        missing.into_iter().try_for_each(|folder| self.sync_name(folder))
    }
}

fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

/// Leaves a file to its owner alone.
#[cfg_attr(not(unix), expect(unused_variables))]
pub(super) fn make_private(file: &File) -> io::Result<()> {
    #[cfg(unix)]
    if std::os::unix::fs::PermissionsExt::mode(&file.metadata()?.permissions()) & 0o7777 != 0o600 {
        file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
    }
    Ok(())
}

/// An exclusive lock on a file, until dropped.
#[derive(Debug)]
pub(super) struct Lock(File);

impl Lock {
    pub(super) fn wait_for(file: &File) -> io::Result<Self> {
        let file = file.try_clone()?;
        loop {
            match file.lock() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result.map(|()| Self(file)),
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // If this fails, the lock ends when the sink closes the file.
        let _ = self.0.unlock();
    }
}
