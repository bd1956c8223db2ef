//! The lines of one block, read in bounded memory however large its entries are.

use audit_core::{AuditEntry, EntryId, Hash};
use audit_verify::Lines;

use crate::Result;
use crate::store::{Extent, Place};

/// Once a block holds this much, it keeps only where each further entry is.
const HELD_BYTES: usize = 4 << 20;

pub(crate) struct Block {
    /// The hash of every entry.
    pub leaves: Vec<Hash>,
    /// The entries that were wanted.
    pub slots: Vec<Slot>,
    pub end: Place,
    bytes: usize,
}

/// An entry of a block, or the way to read it again.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    pub id: EntryId,
    pub held: Option<AuditEntry>,
    sequence: u64,
    hash: Hash,
    start: Place,
    end: Place,
}

impl Block {
    /// Reads the entries `sequences`, which should lie from `start` to `next`. `None` if the lines
    /// there are not those entries.
    pub fn read(
        extent: &mut dyn Extent,
        sequences: std::ops::Range<u64>,
        (start, next): (Place, Place),
        is_wanted: impl Fn(&AuditEntry) -> bool,
    ) -> Result<Option<Self>> {
        let count = (sequences.end - sequences.start) as usize;
        let (leaves, slots) = (Vec::with_capacity(count), Vec::new());
        let mut block = Self { leaves, slots, end: start, bytes: 0 };
        let (mut from, mut buffer, mut held_bytes) = (start, Vec::new(), 0);
        while block.leaves.len() < count {
            let known = next.offset.checked_sub(from.offset).filter(|_| next.part == from.part);
            let want = known.unwrap_or(32 << 10).clamp(1, 1 << 20) as usize;
            let Some(chunk) = extent.read(from, want, &mut buffer)? else { return Ok(None) };
            let lines = Lines::parse(chunk, &buffer, |entry| entry).lines;
            for line in lines.into_iter().take(count - block.leaves.len()) {
                let sequence = sequences.start + block.leaves.len() as u64;
                let entry = match line.content {
                    Ok((_, Some(entry))) if entry.sequence() == sequence => entry,
                    _ => return Ok(None),
                };
                let (hash, bytes) = (entry.entry_hash(), entry.body().text().len());
                if is_wanted(&entry) {
                    let (id, start, end) = (entry.entry_id(), line.start, line.end);
                    let held = (held_bytes < HELD_BYTES).then_some(entry);
                    block.slots.push(Slot { id, held, sequence, hash, start, end });
                    held_bytes += bytes;
                }
                block.leaves.push(hash);
                (block.end, block.bytes) = (line.end, block.bytes + bytes);
            }
            from = chunk.next;
        }
        Ok(Some(block))
    }

    /// Whether reading it is slow enough to be worth avoiding.
    pub fn is_large(&self) -> bool {
        self.bytes > HELD_BYTES
    }
}

impl Slot {
    /// `None` if the line is no longer the one that was tied to the root.
    pub fn read_again(&self, extent: &mut dyn Extent) -> Result<Option<AuditEntry>> {
        let only = self.sequence..self.sequence + 1;
        let block = Block::read(extent, only, (self.start, self.end), |_| true)?;
        let entry = block.and_then(|mut block| block.slots.pop()?.held);
        Ok(entry.filter(|entry| entry.entry_hash() == self.hash))
    }
}
