//! Puts the page in a file without harm to the evidence.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use audit_core::decode_text;
use audit_store::{DirectoryStore, Error, ErrorKind, Result};

use super::Report;

/// More than a key file holds.
const START_BYTES: u64 = 4096;

impl Report {
    /// Writes the page to a file, whole or not at all. A new file is for its owner alone.
    ///
    /// A path in the log's folder is refused, and so is an existing file that is not a web page,
    /// such as a key or a checkpoint.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let given = path.as_ref();
        let refuse = |reason: &str| {
            let message = format!("the report cannot go to {}: {reason}", given.display());
            Error::new(ErrorKind::InvalidInput, message)
        };
        let cannot_write = |error| Error::io("write", given, error);
        let path = resolve(given).ok_or_else(|| refuse("its folder does not exist"))?;
        if let Some(log) = &self.folder {
            if resolve(log).is_some_and(|folder| path.starts_with(folder)) {
                return Err(refuse("that is inside the log"));
            }
            if resolve(&DirectoryStore::new(log).key_file()).as_ref() == Some(&path) {
                return Err(refuse("that is the place of the log's secret key"));
            }
        }
        match path.metadata() {
            Ok(found) if !found.is_file() => Err(refuse("that is not a file")),
            Ok(_) if !is_page(&path).map_err(cannot_write)? => {
                Err(refuse("that file is not a web page, and may be evidence; choose another name"))
            }
            _ => replace(&path, self.to_html().as_bytes()).map_err(cannot_write),
        }
    }
}

/// The path without links, whether or not its last part exists.
fn resolve(path: &Path) -> Option<PathBuf> {
    path.canonicalize().ok().or_else(|| {
        let path = std::path::absolute(path).ok()?;
        let folder = path.parent()?.canonicalize().ok().filter(|folder| folder.is_dir())?;
        Some(folder.join(path.file_name()?))
    })
}

/// Keys, checkpoints and other logs can have any name, so only what is known to be a page goes.
fn is_page(path: &Path) -> io::Result<bool> {
    let mut start = Vec::new();
    File::open(path)?.take(START_BYTES).read_to_end(&mut start)?;
    let is_secret = decode_text(&start).is_ok_and(|text| text.contains("PRIVATE+KEY+"));
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let is_named_so = extension == "html" || extension == "htm";
    Ok(start.is_empty() || start.starts_with(b"<!doctype html>") || (is_named_so && !is_secret))
}

fn replace(path: &Path, page: &[u8]) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
    file.write_all(page)?;
    if let Ok(earlier) = path.metadata() {
        file.as_file().set_permissions(earlier.permissions())?;
    }
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|failure| failure.error)
}
