//! The two ways from sealed entries to durable lines: all at once, or in parts on another thread.

use std::sync::mpsc;
use std::{panic, thread};

use audit_core::{AuditEntry, Draft, StoredLine};
use audit_merkle::EntryKey;

use super::sealer::Sealer;
use crate::store::{Appender, Lines, Place, Stream};
use crate::{Error, ErrorKind, Result};

/// A part stays in the processor's cache from its sealing to its writing.
const PART_BYTES: usize = 256 << 10;
/// Fewer drafts than this do not repay the start of a thread.
pub(super) const MIN_TO_STREAM: usize = 1024;

pub(super) struct Written<T> {
    pub entries: Vec<AuditEntry>,
    /// The place of each entry, and then of their end.
    pub places: Vec<Place>,
    pub digest: T,
}

pub(super) fn at_once<'d, T>(
    sealer: &mut Sealer<'_, 'd, impl Iterator<Item = &'d Draft>>,
    key: &EntryKey,
    lines: &mut Lines,
    appender: &mut dyn Appender,
    digest: impl FnOnce(&[AuditEntry]) -> T,
) -> Result<Written<T>> {
    let mut entries = Vec::new();
    sealer.seal(usize::MAX, &mut entries);
    fill(lines, key, &entries);
    let digest = digest(&entries);
    let places = if entries.is_empty() { Vec::new() } else { appender.append(lines, &entries)? };
    Ok(Written { entries, places, digest })
}

/// Signs and writes each part on another thread, while this one seals the next. `digest` runs
/// during the sync.
pub(super) fn in_parts<'d, T>(
    sealer: &mut Sealer<'_, 'd, impl Iterator<Item = &'d Draft>>,
    key: &EntryKey,
    count: usize,
    stream: &mut dyn Stream,
    digest: impl FnOnce(&[AuditEntry]) -> T,
) -> Result<Written<T>> {
    let (give_back, given_back) = mpsc::channel();
    let (sender, parts) = mpsc::channel::<Vec<AuditEntry>>();
    let write = move || {
        let mut entries = Vec::with_capacity(count);
        stream.append_parts(&mut |lines| {
            let Ok(mut part) = parts.recv() else {
                let _ = give_back.send(std::mem::take(&mut entries));
                return false;
            };
            fill(lines, key, &part);
            entries.append(&mut part);
            true
        })
    };
    thread::scope(|scope| {
        let writer = thread::Builder::new().name("audit-write".to_owned());
        let writer = writer
            .spawn_scoped(scope, write)
            .map_err(|error| Error::caused_by(ErrorKind::Io, "cannot start a thread", error))?;
        loop {
            let mut part = Vec::with_capacity(PART_BYTES / 512);
            sealer.seal(PART_BYTES, &mut part);
            if part.is_empty() || sender.send(part).is_err() {
                break;
            }
        }
        drop(sender);
        // Nothing comes back only if the write failed.
        let entries = given_back.recv().unwrap_or_default();
        let digest = digest(&entries);
        let places = writer.join().unwrap_or_else(|panic| panic::resume_unwind(panic))?;
        Ok(Written { entries, places, digest })
    })
}

fn fill(lines: &mut Lines, key: &EntryKey, entries: &[AuditEntry]) {
    lines.first_sequence = entries.first().map_or(0, AuditEntry::sequence);
    lines.bytes.clear();
    lines.ends.clear();
    for entry in entries {
        StoredLine::write(entry, key.sign(entry.entry_hash()), &mut lines.bytes);
        lines.ends.push(lines.bytes.len());
    }
}
