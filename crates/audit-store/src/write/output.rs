//! The two ways from sealed entries to durable lines: all at once, or in parts on another thread.

use std::sync::mpsc;
use std::{panic, thread};

use audit_core::{AuditEntry, StoredLine};
use audit_merkle::EntryKey;

use crate::store::{Appender, Lines, Place, Stream};
use crate::{Error, ErrorKind, Result};

/// A part stays in the processor's cache from its sealing to its writing.
const PART_BYTES: usize = 256 << 10;
/// Fewer drafts than this do not repay the start of a thread.
pub(super) const MIN_TO_STREAM: usize = 1024;

/// The entries, the place of each and then of their end, and what `digest` made of them.
type Written<T> = (Vec<AuditEntry>, Vec<Place>, T);

pub(super) fn at_once<T>(
    entries: Vec<AuditEntry>,
    key: &EntryKey,
    lines: &mut Lines,
    appender: &mut dyn Appender,
    digest: impl FnOnce(&[AuditEntry]) -> T,
) -> Result<Written<T>> {
    fill(lines, key, &entries);
    let digest = digest(&entries);
    let places = if entries.is_empty() { Vec::new() } else { appender.append(lines, &entries)? };
    Ok((entries, places, digest))
}

/// Signs and writes each part on another thread, while this one seals the next. `digest` runs
/// during the sync.
pub(super) fn in_parts<T>(
    mut seal: impl FnMut(usize) -> Vec<AuditEntry>,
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
        let sealed = std::iter::repeat_with(|| seal(PART_BYTES));
        let _ = sealed.take_while(|part| !part.is_empty()).try_for_each(|part| sender.send(part));
        drop(sender);
        // Nothing comes back only if the write failed.
        let entries = given_back.recv().unwrap_or_default();
        let digest = digest(&entries);
        let places = writer.join().unwrap_or_else(|panic| panic::resume_unwind(panic))?;
        Ok((entries, places, digest))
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
