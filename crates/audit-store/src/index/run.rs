//! One file of the index. In its pages stand the root, a summary, the blocks, the nodes level by
//! level, and the postings in order.

use std::io;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use audit_core::{Hash, Timestamp};
use audit_merkle::MacKey;
use audit_merkle::tree::Node;

use super::id_filter::IdFilter;
use super::pages::{PageReader, PageWriter};
use super::postings::Posting;
use super::{BLOCK_ENTRIES, BLOCK_LEVEL, BlockInfo, Key, Span};
use crate::Query;
use crate::store::{IndexFiles, Place};

/// The size of the root, the summary, a block and a node.
const RECORD: u64 = 32;

pub(crate) struct Run {
    pub span: Span,
    pub root: Hash,
    pub posting_count: u64,
    earliest: Timestamp,
    latest: Timestamp,
    pages: PageReader,
    id_lookups: AtomicU64,
    id_filter: OnceLock<IdFilter>,
}

impl Run {
    pub fn open(files: &dyn IndexFiles, span: Span, key: Option<&MacKey>) -> io::Result<Self> {
        // The largest runs are never merged away, and a log may have more than it can hold open.
        let blob = files.open(&span.name(), Span::SIZES.last() != Some(&span.blocks))?;
        let mut root = [0; 32];
        blob.read_at(0, &mut root)?;
        let root = Hash::from_bytes(root);
        let pages = PageReader::new(blob, span.identity(root), key);
        let (posting_count, _, earliest, latest) = from_record(pages.record(RECORD)?);
        let posting_count = posting_count.min(u32::MAX.into());
        let (id_lookups, id_filter) = Default::default();
        Ok(Self { span, root, posting_count, earliest, latest, pages, id_lookups, id_filter })
    }

    pub(super) fn block(&self, block: u64) -> io::Result<BlockInfo> {
        let record = self.pages.record((2 + block - self.span.first) * RECORD)?;
        let (part, offset, earliest, latest) = from_record(record);
        Ok(BlockInfo { start: Place { part, offset }, earliest, latest })
    }

    pub(super) fn node(&self, node: Node) -> io::Result<Hash> {
        if node == self.span.root() {
            return Ok(self.root);
        }
        let (height, blocks) = (node.level - BLOCK_LEVEL, self.span.blocks);
        let below = 2 * (blocks - (blocks >> height));
        let position = 2 + blocks + below + node.index - (self.span.first >> height);
        self.pages.record(position * RECORD).map(Hash::from_bytes)
    }

    /// The blocks, in order, that may hold an entry with all of `keys` in the times of `query`.
    pub fn candidates(&self, keys: &[Key], query: &Query) -> io::Result<Vec<u64>> {
        if !query.overlaps(self.earliest, self.latest) {
            return Ok(Vec::new());
        }
        let mut entries = vec![u64::MAX; self.span.blocks as usize];
        for key in keys {
            let mut with_key = vec![0; entries.len()];
            for posting in self.postings_of(*key)? {
                let block = posting.block() as usize;
                *with_key.get_mut(block).ok_or(io::ErrorKind::InvalidData)? |= posting.entries;
            }
            entries.iter_mut().zip(with_key).for_each(|(entries, with_key)| *entries &= with_key);
        }
        let blocks = (self.span.first..).zip(entries);
        Ok(blocks.filter(|(_, entries)| *entries != 0).map(|(block, _)| block).collect())
    }

    /// The blocks that may hold the id with this key.
    pub fn blocks_with_id(&self, key: Key) -> io::Result<Vec<u64>> {
        match self.id_filter.get() {
            Some(filter) if !filter.may_hold(key) => return Ok(Vec::new()),
            // By now the searches have cost about as much as the filter will.
            None if self.id_lookups.fetch_add(1, Ordering::Relaxed) > self.span.blocks / 8 => {
                let mut filter = IdFilter::new(self.span.blocks * BLOCK_ENTRIES);
                for posting in self.postings(0, self.position_of(Key::AFTER_IDS.0)?) {
                    filter.insert(posting?.key());
                }
                self.id_filter.get_or_init(|| filter);
            }
            _ => {}
        }
        Ok(self.postings_of(key)?.iter().map(|found| self.span.first + found.block()).collect())
    }

    pub(super) fn postings(&self, from: u64, to: u64) -> impl Iterator<Item = io::Result<Posting>> {
        let length = to.saturating_sub(from) * Posting::BYTES as u64;
        let records = self.pages.records(self.posting_offset(from), length);
        records.map(|record| record.map(Posting::from_bytes))
    }

    fn postings_of(&self, key: Key) -> io::Result<Vec<Posting>> {
        self.postings(self.position_of(key.0)?, self.position_of(key.0 | 0xffff)?).collect()
    }

    /// How many postings come before `order`.
    fn position_of(&self, order: u64) -> io::Result<u64> {
        let (mut low, mut high) = (0, self.posting_count);
        while low < high {
            let middle = low.midpoint(high);
            let posting = Posting::from_bytes(self.pages.record(self.posting_offset(middle))?);
            (low, high) = if posting.order < order { (middle + 1, high) } else { (low, middle) };
        }
        Ok(low)
    }

    fn posting_offset(&self, position: u64) -> u64 {
        (1 + 3 * self.span.blocks) * RECORD + position * Posting::BYTES as u64
    }
}

/// What goes into a new run.
pub(super) struct Contents<'a> {
    pub span: Span,
    pub blocks: Vec<BlockInfo>,
    /// In the order of [`Span::nodes`].
    pub nodes: Vec<Hash>,
    pub posting_count: u64,
    pub postings: Box<dyn Iterator<Item = io::Result<Posting>> + 'a>,
}

impl Contents<'_> {
    pub fn put(mut self, files: &dyn IndexFiles, key: &MacKey) -> io::Result<()> {
        let root = *self.nodes.last().ok_or(io::ErrorKind::InvalidInput)?;
        let earliest = self.blocks.iter().map(|b| b.earliest).fold(Timestamp::MAX, Ord::min);
        let latest = self.blocks.iter().map(|b| b.latest).fold(Timestamp::MIN, Ord::max);
        // A small run is quicker to make again after a power cut than to sync every time.
        let durable = self.span.blocks >= 2048;
        files.put(&self.span.name(), durable, &mut |out| {
            let mut pages = PageWriter::new(out, self.span.identity(root), key);
            pages.push(root.as_bytes())?;
            pages.push(&to_record(self.posting_count, 0, earliest, latest))?;
            for BlockInfo { start, earliest, latest } in &self.blocks {
                pages.push(&to_record(start.part, start.offset, *earliest, *latest))?;
            }
            self.nodes.iter().try_for_each(|node| pages.push(node.as_bytes()))?;
            self.postings.try_for_each(|posting| pages.push(&posting?.to_bytes()))?;
            pages.finish()
        })
    }
}

fn to_record(first: u64, second: u64, earliest: Timestamp, latest: Timestamp) -> Vec<u8> {
    let words = [first, second, earliest.unix_micros() as u64, latest.unix_micros() as u64];
    words.map(u64::to_le_bytes).concat()
}

fn from_record(record: [u8; 32]) -> (u64, u64, Timestamp, Timestamp) {
    let word = |at: usize| u64::from_le_bytes(record.as_chunks().0[at]);
    let time = |at| Timestamp::from_unix_micros(word(at) as i64);
    (word(0), word(1), time(2), time(3))
}
