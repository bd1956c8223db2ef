//! The two ways from sealed entries to durable lines: all at once, or in parts on another thread.

use std::sync::mpsc;
use std::{panic, thread};

use audit_core::{AuditEntry, Draft, StoredLine};
use audit_merkle::SigningKey;

use super::sealer::Sealer;
use crate::store::{Appender, Lines, Place, Stream};
use crate::{Error, ErrorKind, Result};

/// A part stays in the processor's cache from its sealing to its writing.
const PART_BYTES: usize = 256 << 10;
/// Fewer drafts than this do not repay the start of a thread.
pub(super) const LEAST_TO_STREAM: usize = 1024;

/// Durable entries, with the place of each and then of their end.
pub(super) type Written = (Vec<AuditEntry>, Vec<Place>);

pub(super) fn at_once<'d>(
    sealer: &mut Sealer<'_, 'd, impl Iterator<Item = &'d Draft>>,
    key: &SigningKey,
    lines: &mut Lines,
    appender: &mut dyn Appender,
) -> Result<Written> {
    let mut entries = Vec::new();
    sealer.seal(usize::MAX, &mut entries);
    if entries.is_empty() {
        return Ok(Written::default());
    }
    fill(lines, key, &entries);
    appender.append(lines, &entries).map(|places| (entries, places))
}

/// Signs and writes each part on another thread, while this one seals the next.
pub(super) fn in_parts<'d>(
    sealer: &mut Sealer<'_, 'd, impl Iterator<Item = &'d Draft>>,
    key: &SigningKey,
    count: usize,
    stream: &mut dyn Stream,
) -> Result<Written> {
    let (sender, parts) = mpsc::channel::<Vec<AuditEntry>>();
    let write = move || {
        let mut entries = Vec::with_capacity(count);
        let places = stream.append_parts(&mut |lines| {
            let Ok(mut part) = parts.recv() else { return false };
            fill(lines, key, &part);
            entries.append(&mut part);
            true
        });
        places.map(|places| (entries, places))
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
        writer.join().unwrap_or_else(|panic| panic::resume_unwind(panic))
    })
}

fn fill(lines: &mut Lines, key: &SigningKey, entries: &[AuditEntry]) {
    lines.first_sequence = entries.first().map_or(0, AuditEntry::sequence);
    lines.bytes.clear();
    lines.ends.clear();
    for entry in entries {
        StoredLine::write(entry, key.sign_entry(entry.entry_hash()), &mut lines.bytes);
        lines.ends.push(lines.bytes.len());
    }
}
