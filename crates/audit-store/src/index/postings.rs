//! Which entries of a block have which value.

use audit_core::{AuditEntry, EntryId, Field};
use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::{BLOCK_ENTRIES, Span};
use crate::Query;

const INDEXED: [Field; 5] =
    [Field::AgentDid, Field::EventType, Field::Outcome, Field::TraceId, Field::SessionId];

/// Three bits for the field, then 45 of a hash of the value; the low 16 are zero. A collision
/// costs the reading of a block, as every entry is compared with the query itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key(pub(super) u64);

impl Key {
    /// Every id's key is below this, so the ids stand together at the start of a run.
    pub(super) const AFTER_IDS: Self = Self(1 << 61);

    pub fn of_id(id: EntryId) -> Self {
        Self::new(0, &id.to_bits().to_le_bytes())
    }

    /// The keys that every match of `query` has.
    pub fn of_query(query: &Query) -> Vec<Self> {
        let fields = query.fields.iter().filter_map(|(field, value)| {
            Some(Self::new(1 + INDEXED.iter().position(|f| f == field)?, value.as_bytes()))
        });
        query.entry_id.map(Self::of_id).into_iter().chain(fields).collect()
    }

    fn new(kind: usize, value: &[u8]) -> Self {
        Self((kind as u64) << 61 | xxh3_64(value) >> 3 & !0xffff)
    }
}

/// All that the index takes from an entry's content.
pub(crate) struct EntryKeys {
    id: EntryId,
    fields: [Option<Key>; INDEXED.len()],
}

impl EntryKeys {
    pub fn of(entry: &AuditEntry) -> Self {
        let key = |at: usize| Some(Key::new(1 + at, entry.get(INDEXED[at])?.as_bytes()));
        Self { id: entry.entry_id(), fields: std::array::from_fn(key) }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Posting {
    /// The key, with the block's position in its run in the low 16 bits.
    pub order: u64,
    /// One bit for each entry of the block.
    pub entries: u64,
}

impl Posting {
    pub const BYTES: usize = 16;

    pub fn key(self) -> Key {
        Key(self.order & !0xffff)
    }

    pub fn block(self) -> u64 {
        self.order & 0xffff
    }

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        (u128::from(self.entries) << 64 | u128::from(self.order)).to_le_bytes()
    }

    pub fn from_bytes(bytes: [u8; Self::BYTES]) -> Self {
        let both = u128::from_le_bytes(bytes);
        Self { order: both as u64, entries: (both >> 64) as u64 }
    }
}

/// The postings of the entries that no run holds yet.
#[derive(Default)]
pub(crate) struct Postings {
    pub first_block: u64,
    ids: Vec<EntryId>,
    /// For each whole block, the postings of its fields.
    whole: Vec<Vec<Posting>>,
    open: [Vec<Posting>; INDEXED.len()],
    /// Filled only when an id is looked up, which most writers never do.
    sequences: HashMap<EntryId, u64>,
    ids_in_sequences: usize,
}

impl Postings {
    pub fn starting_at(first_block: u64) -> Self {
        Self { first_block, ..Self::default() }
    }

    pub fn whole_blocks(&self) -> u64 {
        self.whole.len() as u64
    }

    #[inline]
    pub fn push(&mut self, keys: &EntryKeys) {
        let bit = 1 << (self.ids.len() as u64 % BLOCK_ENTRIES);
        for (open, key) in self.open.iter_mut().zip(keys.fields) {
            let Some(Key(order)) = key else { continue };
            match open.iter_mut().rev().find(|posting| posting.order == order) {
                Some(posting) => posting.entries |= bit,
                None => open.push(Posting { order, entries: bit }),
            }
        }
        self.ids.push(keys.id);
        if (self.ids.len() as u64).is_multiple_of(BLOCK_ENTRIES) {
            self.whole.push(self.open.concat());
            self.open.iter_mut().for_each(Vec::clear);
        }
    }

    pub fn sequence_of(&mut self, id: EntryId) -> Option<u64> {
        let first = self.first_block * BLOCK_ENTRIES + self.ids_in_sequences as u64;
        self.sequences.extend(self.ids[self.ids_in_sequences..].iter().copied().zip(first..));
        self.ids_in_sequences = self.ids.len();
        self.sequences.get(&id).copied()
    }

    /// Forgets the blocks before `block`.
    pub fn advance_to(&mut self, block: u64) {
        let count = (block - self.first_block) as usize;
        if count > 0 {
            self.whole.drain(..count);
            self.ids.drain(..count * BLOCK_ENTRIES as usize);
            self.sequences.clear();
            (self.first_block, self.ids_in_sequences) = (block, 0);
        }
    }

    /// The postings of a run, in order.
    pub(super) fn of(&self, span: Span) -> Vec<Posting> {
        let skipped = (span.first - self.first_block) as usize;
        let blocks = self.whole.iter().zip(self.ids.chunks(BLOCK_ENTRIES as usize)).skip(skipped);
        let mut all = Vec::with_capacity((2 * span.blocks * BLOCK_ENTRIES) as usize);
        for (block, (fields, ids)) in (0..span.blocks).zip(blocks) {
            let of_id = |(at, &id)| Posting { order: Key::of_id(id).0, entries: 1_u64 << at };
            let postings = (0..BLOCK_ENTRIES).zip(ids).map(of_id).chain(fields.iter().copied());
            all.extend(postings.map(|posting| Posting { order: posting.order | block, ..posting }));
        }
        all.sort_unstable_by_key(|posting| posting.order);
        all
    }
}
