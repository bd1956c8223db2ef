//! Reads keys, checkpoints and the like, up to a limit.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::files::is_absent;
use crate::{Error, ErrorKind, Result};

const SMALL_FILE_BYTES: usize = 2 << 20;

/// Reads a key, a certificate or the like; `None` if it does not exist. A file of more than 2 MiB
/// is refused without being read to its end.
pub fn read_small_file(path: &Path) -> Result<Option<Vec<u8>>> {
    let bytes = read_start(path)?;
    if bytes.as_ref().is_some_and(|bytes| bytes.len() > SMALL_FILE_BYTES) {
        let message = format!("{}: it is larger than the limit of 2 MiB", shown(path));
        return Err(Error::new(ErrorKind::InvalidInput, message));
    }
    Ok(bytes)
}

/// For a log's own files, where too much is damage that their parser names.
pub(crate) fn read_start(path: &Path) -> Result<Option<Vec<u8>>> {
    let (mut bytes, limit) = (Vec::with_capacity(1024), SMALL_FILE_BYTES as u64 + 1);
    match File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes)) {
        Ok(_) => Ok(Some(bytes)),
        Err(error) if is_absent(&error) => Ok(None),
        Err(error) if error.kind() == io::ErrorKind::IsADirectory => {
            Err(Error::caused_by(ErrorKind::InvalidInput, shown(path), error))
        }
        Err(error) => Err(Error::io("read", path, error)),
    }
}

/// A path as it may appear in a message.
pub(crate) fn shown(path: &Path) -> String {
    audit_core::Printable::new(&path.to_string_lossy()).to_string()
}
