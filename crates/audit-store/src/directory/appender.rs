//! Adds lines to a folder, and notices what others have done to it.

use audit_core::AuditEntry;

use super::disk::{self, AppendFile, Stamp};
use super::lock::FolderLock;
use super::paths::{CHECKPOINT, DirectoryStore, VERIFIER_KEY};
use super::segments::Segments;
use super::set_aside;
use super::watched::Watched;
use crate::store::{Appender, Backend, Fragment, Lines, Place, Stream, refusal};
use crate::{Error, Problem, ProblemKind, Result, Store};

/// How much of a large batch is handed to the disk at a time.
const STRIDE: u64 = 1 << 20;

pub(super) struct DirectoryAppender {
    store: DirectoryStore,
    lock: Option<FolderLock>,
    /// `None` until the log is adopted, and after anything that leaves its state in doubt.
    last: Option<LastSegment>,
    /// The segments that held entries when this appender last looked, or that it made.
    known_parts: Vec<u64>,
    checkpoint: Watched,
    folder: Watched,
}

struct LastSegment {
    file: AppendFile,
    /// As this appender left it at its last sync.
    stamp: Stamp,
    end: Place,
    lacks_line_end: bool,
    released: u64,
}

impl LastSegment {
    fn new(file: AppendFile, part: u64) -> Result<Self> {
        let stamp @ Stamp { length, .. } = file.stamp()?;
        let lacks_line_end = length > 0 && file.byte_at(length - 1)? != b'\n';
        Ok(Self { file, stamp, end: Place { part, offset: length }, lacks_line_end, released: 0 })
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.append(bytes)?;
        self.end = self.end.advanced(bytes.len());
        Ok(())
    }

    fn end_line(&mut self) -> Result<()> {
        if std::mem::take(&mut self.lacks_line_end) {
            self.write(b"\n")?;
            self.sync()?;
        }
        Ok(())
    }

    /// Has the disk start on what is written, so that little is left for the sync.
    fn start_writeback(&mut self) {
        let (from, to) = (self.released.max(self.stamp.length), self.end.offset / STRIDE * STRIDE);
        if to > from {
            self.file.release(from..to);
            self.released = to;
        }
    }

    #[track_caller]
    fn sync(&mut self) -> Result<()> {
        if self.end.offset == self.stamp.length {
            return Ok(());
        }
        self.stamp = self.file.stamp()?;
        self.file.sync()
    }
}

impl DirectoryAppender {
    pub fn new(store: DirectoryStore) -> Self {
        let [checkpoint, folder] = [store.root.join(CHECKPOINT), store.entries()].map(Watched::new);
        Self { store, lock: None, last: None, known_parts: Vec::new(), checkpoint, folder }
    }

    fn begin_segment(&mut self, first_sequence: u64) -> Result<LastSegment> {
        let file = AppendFile::create(self.store.segment(first_sequence))?;
        self.known_parts.push(first_sequence);
        disk::sync_folder(&self.store.entries())?;
        self.folder.look();
        LastSegment::new(file, first_sequence)
    }

    /// Makes all that `write` adds durable, or takes it out again.
    fn commit(
        &mut self,
        write: impl FnOnce(&mut Self, &mut LastSegment, &mut Vec<Place>) -> Result<()>,
    ) -> Result<Vec<Place>> {
        let unready = || Error::new(crate::ErrorKind::Io, "the log's last segment is not open");
        let mut last = self.last.take().ok_or_else(unready)?;
        let (from, mut places) = (last.end, Vec::new());
        if let Err(error) = write(self, &mut last, &mut places).and_then(|()| last.sync()) {
            let _ = self.take_back(last, from);
            return Err(error);
        }
        places.push(last.end);
        self.last = Some(last);
        Ok(places)
    }

    fn write(
        &mut self,
        lines: &Lines,
        last: &mut LastSegment,
        places: &mut Vec<Place>,
    ) -> Result<()> {
        last.end_line()?;
        places.reserve(lines.ends.len() + 1);
        let (mut written, mut start) = (0, 0);
        for (sequence, &end) in (lines.first_sequence..).zip(&lines.ends) {
            let is_full = last.end.advanced(end - written).offset > self.store.segment_size;
            if is_full && sequence > last.end.part {
                // A segment is durable before the next exists, so a crash cannot leave a gap.
                last.write(&lines.bytes[written..start])?;
                last.sync()?;
                (*last, written) = (self.begin_segment(sequence)?, start);
            }
            places.push(last.end.advanced(start - written));
            start = end;
        }
        last.write(&lines.bytes[written..])
    }

    /// After a failed sync the system may show bytes that the disk never took, and the next
    /// writer would adopt them. None of them has a receipt, so they can go.
    fn take_back(&mut self, last: LastSegment, from: Place) -> Result<()> {
        while let Some(part) = self.known_parts.pop_if(|part| *part > from.part) {
            let _ = disk::remove(&self.store.segment(part));
            if disk::exists(&self.store.segment(part))? {
                // To cut before it would leave a gap. The next writer adopts it, as after a crash.
                return Ok(());
            }
        }
        match last.end.part == from.part {
            true => last.file.truncate(from.offset),
            false => AppendFile::open(self.store.segment(from.part))?.truncate(from.offset),
        }
    }

    fn check_none_removed(&self, parts: &[u64], below: u64) -> Result<()> {
        let mut expected = self.known_parts.iter().chain(&[0]).filter(|part| **part < below);
        expected.find(|part| parts.binary_search(part).is_err()).map_or(Ok(()), |part| {
            Err(self.refuse(ProblemKind::Missing, *part, "a segment has been removed"))
        })
    }

    fn refuse(&self, kind: ProblemKind, part: u64, message: &str) -> Error {
        let problem = Problem::new(kind, Some(part), message).at(&self.store.part_name(part), None);
        refusal(&self.store.location(), problem)
    }
}

impl Appender for DirectoryAppender {
    fn lock(&mut self) -> Result<()> {
        let root = &self.store.root;
        loop {
            let mut lock = match self.lock.take().filter(FolderLock::has_turnstile) {
                Some(lock) => lock,
                None if !disk::exists(root)? => {
                    let problem = crate::store::vanished(&self.store);
                    return Err(refusal(&self.store.location(), problem));
                }
                None => FolderLock::open(&self.store)?,
            };
            lock.acquire(root)?;
            if lock.is_current(root) {
                self.lock = Some(lock);
                return Ok(());
            }
        }
    }

    fn unlock(&mut self) {
        self.lock.iter().for_each(FolderLock::release);
    }

    fn initialise(&mut self, verifier_key: &str, checkpoint: &str) -> Result<()> {
        disk::try_to_make_private(&self.store.root);
        disk::create_folders(&self.store.entries())?;
        disk::write_new(&self.store.segment(0), b"")?;
        disk::replace(&self.store.root.join(VERIFIER_KEY), verifier_key.as_bytes())?;
        self.put_checkpoint(checkpoint)
    }

    fn is_untouched(&mut self, size: u64) -> bool {
        let Some(last) = &self.last else { return false };
        let is_ours = |now: Stamp| now == last.stamp && now.length == last.end.offset;
        Stamp::of(&last.file.path).is_some_and(is_ours)
            && self.checkpoint.has_same_stamp()
            && self.folder.is_unchanged(|| {
                last.end.part == size
                    || matches!(disk::exists(&self.store.segment(size)), Ok(false))
            })
    }

    fn adopt(&mut self, durable: u64, size: u64) -> Result<()> {
        self.last = None;
        if !self.checkpoint.has_same_stamp() {
            // Its writer may have died before its name was safe, and we may hand it out.
            disk::sync_folder(&self.store.root)?;
            self.checkpoint.look();
        }
        let mut parts = Segments::list(&self.store)?.parts;
        while let Some(part) = parts.pop_if(|part| *part > size) {
            if Stamp::of(&self.store.segment(part)).is_some_and(|stamp| stamp.length > 0) {
                let message = "a segment is named after an entry that the log does not have";
                return Err(self.refuse(ProblemKind::Inconsistent, part, message));
            }
            disk::remove(&self.store.segment(part))?;
        }
        self.check_none_removed(&parts, size)?;
        let Some(&last) = parts.last() else {
            disk::create_folders(&self.store.entries())?; // someone removed it
            self.last = Some(self.begin_segment(0)?);
            return Ok(());
        };
        // Even with no new entry: a writer may have died between cutting some and syncing that.
        let first = parts.partition_point(|part| *part <= durable).saturating_sub(1);
        for part in &parts[first..] {
            AppendFile::open(self.store.segment(*part))?.sync_all()?;
        }
        disk::sync_folder(&self.store.entries())?;
        self.folder.look();
        let last = LastSegment::new(AppendFile::open(self.store.segment(last))?, last)?;
        let is_cut_short = last.lacks_line_end && durable < size;
        (self.last, self.known_parts) = (Some(last), parts);
        if is_cut_short {
            // Before a checkpoint covers it: a power cut can turn its LF into a zero, and spoil it.
            self.commit(|_, last, _| last.end_line())?;
        }
        Ok(())
    }

    fn append(&mut self, lines: &Lines, _: &[AuditEntry]) -> Result<Vec<Place>> {
        self.commit(|appender, last, places| appender.write(lines, last, places))
    }

    fn as_stream(&mut self) -> Option<&mut dyn Stream> {
        Some(self)
    }

    fn put_checkpoint(&mut self, text: &str) -> Result<()> {
        disk::replace(&self.checkpoint.path, text.as_bytes())?;
        self.checkpoint.look();
        Ok(())
    }

    fn set_aside(&mut self, from: Place, label: &str) -> Result<()> {
        self.last = None;
        // A log that will be refused must stay as it was found.
        self.check_none_removed(&Segments::list(&self.store)?.parts, from.part)?;
        set_aside::cut(&self.store, from, label)
    }

    fn unrecorded_fragments(&mut self) -> Result<Vec<Fragment>> {
        set_aside::unrecorded(&self.store)
    }

    fn mark_recorded(&mut self, fragment: &Fragment) -> Result<()> {
        set_aside::mark_recorded(&self.store, fragment)
    }
}

impl Stream for DirectoryAppender {
    fn append_parts(&mut self, next: &mut dyn FnMut(&mut Lines) -> bool) -> Result<Vec<Place>> {
        self.commit(|appender, last, places| {
            let mut lines = Lines::default();
            while next(&mut lines) {
                appender.write(&lines, last, places)?;
                last.start_writeback();
            }
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    /// Streams two lines to each segment until the fourth cannot be made, and gives the lengths
    /// of the first three. `meanwhile` runs just before the failure.
    fn fail_midway(meanwhile: impl Fn(&DirectoryStore)) -> [Option<u64>; 3] {
        let folder = tempfile::tempdir().unwrap();
        let store = DirectoryStore::new(folder.path()).segment_size(8192);
        let line = |first_sequence| Lines {
            first_sequence,
            bytes: [&[b'x'; 4095][..], b"\n"].concat(),
            ends: vec![4096],
        };
        let mut appender = DirectoryAppender::new(store.clone());
        appender.adopt(0, 0).unwrap();
        appender.append(&line(0), &[]).unwrap();
        let mut sequence = 0;
        let outcome = appender.append_parts(&mut |lines| {
            sequence += 1;
            if sequence == 6 {
                fs::write(store.segment(6), "").unwrap();
                meanwhile(&store);
            }
            *lines = line(sequence);
            sequence <= 6
        });
        assert!(outcome.is_err() && !appender.is_untouched(1));
        [0, 2, 4].map(|part| Stamp::of(&store.segment(part)).map(|stamp| stamp.length))
    }

    #[test]
    fn a_stream_that_fails_is_taken_out_of_every_segment() {
        assert_eq!(fail_midway(|_| {}), [Some(4096), None, None]);
    }

    #[test]
    fn nothing_is_cut_before_a_segment_that_cannot_be_removed() {
        let lengths = fail_midway(|store| {
            // Permissions would not stop root.
            fs::remove_file(store.segment(4)).unwrap();
            fs::create_dir(store.segment(4)).unwrap();
        });
        assert_eq!(lengths[..2], [Some(8192); 2]);
    }
}
