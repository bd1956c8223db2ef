//! One handle's view of a file that other handles and processes may be writing too.
//!
//! The lock is on the file itself. Whoever gets it checks that the path still leads there, because
//! the last holder may have rotated it.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use audit_core::{AuditEntry, Hash, Timestamp};
use same_file::Handle;

use super::codec::Codec;
use super::disk::{self, Disk, Lock};
use super::error::Context;
use super::secret::Secret;
use super::{FileError, names, tail};

/// An unfinished last line that a sink moved out of its file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TornLine {
    /// The file that now holds it.
    pub path: PathBuf,
    /// How many bytes it has.
    pub length: u64,
    /// The SHA-256 of those bytes.
    pub hash: Hash,
}

#[derive(Debug)]
pub(super) struct Writer {
    pub(super) path: PathBuf,
    pub(super) max_size: u64,
    pub(super) torn_lines: Vec<TornLine>,
    disk: Disk,
    secret: Secret,
    codec: Codec,
    file: Handle,
    /// Whether the file has been made private, and its name durable.
    is_prepared: bool,
    end: End,
    is_stopped: bool,
}

/// How the file ended when this handle last held its lock.
#[derive(Debug, Default)]
struct End {
    length: u64,
    /// The bytes from the start of the last line on. Appending never changes them.
    last_line: Vec<u8>,
    content_hash: Option<Hash>,
}

impl Writer {
    pub(super) fn open(path: &Path, secret: Secret, disk: Disk) -> Result<Self, FileError> {
        let file = disk.open(path).and_then(Handle::from_file).doing("open", path)?;
        // Rotation must move the file and not a link to it, whatever the working folder is by then.
        // Another handle may have rotated it this instant, so the path need not lead anywhere.
        let path =
            path.canonicalize().or_else(|_| std::path::absolute(path)).doing("open", path)?;
        let mut writer = Self {
            path,
            max_size: 0,
            torn_lines: Vec::new(),
            disk,
            secret,
            codec: Codec::default(),
            file,
            is_prepared: false,
            end: End::default(),
            is_stopped: false,
        };
        writer.lock()?;
        Ok(writer)
    }

    /// Writes `entries` with one sync for each file that they go into.
    pub(super) fn append(&mut self, mut entries: &[AuditEntry]) -> Result<(), FileError> {
        while !entries.is_empty() {
            if self.is_stopped {
                return Err(FileError::Stopped(self.path.clone()));
            }
            let _lock = self.lock()?;
            if self.is_full(self.end.length) {
                names::next_rotated(&self.path, Timestamp::now())
                    .and_then(|rotated| self.disk.rename(&self.path, &rotated))
                    .doing("rotate", &self.path)?;
                self.reopen()?;
            } else {
                entries = &entries[self.fill(entries)?..];
            }
        }
        Ok(())
    }

    /// Locks the file that the path leads to, and catches up with what others did to it.
    pub(super) fn lock(&mut self) -> Result<Lock, FileError> {
        loop {
            let lock = Lock::wait_for(self.file()).doing("lock", &self.path)?;
            let length = self.file().metadata().doing("read", &self.path)?.len();
            if length < self.end.length
                || !self.last_line_is_unchanged().doing("read", &self.path)?
            {
                return Err(FileError::Cut(self.path.clone()));
            }
            if self.is_at(&self.path).doing("open", &self.path)? {
                if length > self.end.length {
                    self.catch_up(length)?;
                }
                self.prepare()?;
                return Ok(lock);
            }
            if self.is_prepared && !self.was_rotated(length).doing("look for", &self.path)? {
                return Err(FileError::Replaced(self.path.clone()));
            }
            self.reopen()?;
        }
    }

    /// Writes entries until the file is full, and says how many that was.
    fn fill(&mut self, entries: &[AuditEntry]) -> Result<usize, FileError> {
        let mut lines = String::new();
        if self.end.last_line.last().is_some_and(|byte| *byte != b'\n') {
            lines.push('\n');
        }
        let (mut count, mut last_start, mut content_hash) = (0, 0, self.end.content_hash);
        for entry in entries {
            last_start = lines.len();
            let encoded = self.codec.encode(entry, content_hash, &self.secret, &mut lines);
            content_hash = Some(encoded.map_err(io::Error::other).doing("write", &self.path)?);
            count += 1;
            if self.is_full(self.end.length + lines.len() as u64) {
                break;
            }
        }
        self.commit(lines.as_bytes())?;
        let length = self.end.length + lines.len() as u64;
        self.end = End { length, last_line: lines[last_start..].into(), content_hash };
        Ok(count)
    }

    /// Makes all of `bytes` durable, or leaves none of them.
    fn commit(&mut self, bytes: &[u8]) -> Result<(), FileError> {
        let mut file = self.file.as_file();
        let written = file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(bytes));
        let result = written.doing("write", &self.path).and_then(|()| {
            // After a failed sync the system may call pages clean that never reached the disk.
            (self.disk.sync)(file).inspect_err(|_| self.is_stopped = true).doing("sync", &self.path)
        });
        if result.is_err() {
            self.is_stopped |= self.disk.truncate(file, self.end.length).is_err();
        }
        result
    }

    /// Takes up the chain from the last line, which must verify, after setting aside a torn one.
    fn catch_up(&mut self, length: u64) -> Result<(), FileError> {
        let last_before = |end| tail::last_line(self.file.as_file(), end).doing("read", &self.path);
        let refusal = || FileError::BadLastLine(self.path.clone());
        let (mut last, mut valid_length) = (last_before(length)?, length);
        if let Some(tail::LastLine { start, text: Some(text), is_ended: false }) = &last
            && let Err(error) = self.codec.decode(text, None)
        {
            let before = last_before(*start)?;
            if !error.is_torn(text, before.is_some()) {
                return Err(refusal());
            }
            (valid_length, last) = (*start, before);
        }
        let mut end = End { length: valid_length, ..End::default() };
        if let Some(line) = last {
            let findings = self.codec.decode(&line.text.ok_or_else(refusal)?, Some(&self.secret));
            if !findings.is_ok_and(|findings| findings.is_verified) {
                return Err(refusal());
            }
            end.content_hash = self.codec.entry.content_hash();
            end.last_line =
                tail::read(self.file(), line.start..valid_length).doing("read", &self.path)?;
        }
        if valid_length < length {
            let torn = self.set_aside(valid_length, length);
            self.torn_lines.push(torn.doing("set aside the torn last line of", &self.path)?);
        }
        self.end = end;
        Ok(())
    }

    fn set_aside(&self, start: u64, end: u64) -> io::Result<TornLine> {
        let bytes = tail::read(self.file(), start..end)?;
        let path = names::next_torn(&self.path, Timestamp::now())?;
        self.disk.create(&path, &bytes)?;
        self.disk.truncate(self.file(), start)?;
        let (file, moved_to, length) = (self.path.display(), path.display(), end - start);
        tracing::warn!(%file, %moved_to, length, "set aside the torn last line of an audit file");
        Ok(TornLine { path, length, hash: Hash::of(&bytes) })
    }

    /// This waits until the file is known to be an audit file, so a mistyped path changes nothing.
    fn prepare(&mut self) -> Result<(), FileError> {
        if !self.is_prepared {
            disk::make_private(self.file()).doing("set mode 0600 on", &self.path)?;
            self.disk.sync_name(&self.path).doing("sync the folder of", &self.path)?;
            self.is_prepared = true;
        }
        Ok(())
    }

    fn reopen(&mut self) -> Result<(), FileError> {
        let file = self.disk.open(&self.path).and_then(Handle::from_file);
        (self.file, self.end) = (file.doing("open", &self.path)?, End::default());
        self.is_prepared = false;
        Ok(())
    }

    fn was_rotated(&self, length: u64) -> io::Result<bool> {
        // A full file that has a successor may have been archived since, which is no alarm.
        if self.is_full(length) && self.path.try_exists()? {
            return Ok(true);
        }
        let rotated = names::rotated(&self.path)?;
        Ok(rotated.iter().rev().any(|path| self.is_at(path).unwrap_or(false)))
    }

    fn last_line_is_unchanged(&self) -> io::Result<bool> {
        let End { length, last_line, .. } = &self.end;
        Ok(tail::read(self.file(), length - last_line.len() as u64..*length)? == *last_line)
    }

    fn is_at(&self, path: &Path) -> io::Result<bool> {
        match Handle::from_path(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
            other => Ok(other? == self.file),
        }
    }

    fn is_full(&self, length: u64) -> bool {
        self.max_size > 0 && length >= self.max_size
    }

    fn file(&self) -> &File {
        self.file.as_file()
    }
}

#[cfg(test)]
mod tests;
