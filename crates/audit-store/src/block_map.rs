//! Finds any block of a log, and ties it to the root.
//!
//! The older blocks are in the index, and the rest were noted while they were read or written.
//! Neither is believed: only `head` is, and a block counts when its hashes climb to that.

use audit_core::{AuditEntry, Hash, Timestamp};
use audit_merkle::ChainHead;
use audit_merkle::tree::{Frontier, Node, hash_children};
use audit_verify::kernel::{Chain, Leaf};
use foldhash::HashMap;

use crate::block::Block;
use crate::index::{BLOCK_ENTRIES, BLOCK_LEVEL, BlockInfo, Index, Run};
use crate::store::{Extent, Place};
use crate::{Problem, Result};

#[derive(Default)]
pub(crate) struct BlockMap {
    pub index: Index,
    pub head: ChainHead,
    /// Just past the last entry.
    pub end: Place,
    last_start: Place,
    pub first_noted: u64,
    /// The blocks from `first_noted` on, and the nodes at or above them.
    noted: Vec<BlockInfo>,
    nodes: HashMap<Node, Hash>,
}

/// A block map's tree with more leaves. It is worked out apart, as their write may yet fail.
pub(crate) struct Growth {
    head: ChainHead,
    nodes: Vec<(Node, Hash)>,
}

impl BlockMap {
    /// Starts before the last of the first `blocks` blocks of `index`. Reading that one again
    /// shows whether the index fits the log, and gives the hash that the next entry is chained to.
    pub fn resume(index: Index, blocks: u64) -> Option<Self> {
        let Some(first_noted) = blocks.checked_sub(1) else { return Some(Self::default()) };
        let head = ChainHead::resume(index.frontier(first_noted).ok()?);
        let end = index.block(first_noted).ok()?.start;
        Some(Self { index, head, end, first_noted, ..Self::default() })
    }

    pub fn size(&self) -> u64 {
        self.head.tree().size()
    }

    /// The number of blocks, the last of which may be short.
    pub fn blocks(&self) -> u64 {
        self.size().div_ceil(BLOCK_ENTRIES)
    }

    /// Adds the entry on the line from `start` to `end`, if `chain` takes it.
    #[inline]
    pub fn push(
        &mut self,
        chain: &mut Chain<'_>,
        leaf: &Leaf,
        time: Timestamp,
        (start, end): (Place, Place),
    ) -> Result<(), Problem> {
        let sequence = self.size();
        chain.push(&mut self.head, leaf, keep_upper(&mut self.nodes))?;
        self.note(sequence, time, start);
        (self.last_start, self.end) = (start, end);
        Ok(())
    }

    pub fn growth(&self, entries: &[AuditEntry]) -> Growth {
        let (mut head, mut nodes) = (self.head.clone(), Vec::new());
        entries.iter().for_each(|entry| head.push(entry.entry_hash(), keep_upper(&mut nodes)));
        Growth { head, nodes }
    }

    /// Pushes the entries that `growth` came from. `places` has each one's start, then their end.
    pub fn grow(&mut self, growth: Growth, entries: &[AuditEntry], places: &[Place]) {
        let Some(end) = places.last().filter(|_| !entries.is_empty()) else { return };
        for (entry, start) in entries.iter().zip(places) {
            self.note(entry.sequence(), entry.timestamp(), *start);
            self.last_start = *start;
        }
        self.nodes.extend(growth.nodes);
        (self.head, self.end) = (growth.head, *end);
    }

    #[inline]
    fn note(&mut self, sequence: u64, time: Timestamp, start: Place) {
        match self.noted.last_mut().filter(|_| !sequence.is_multiple_of(BLOCK_ENTRIES)) {
            Some(block) => {
                block.earliest = block.earliest.min(time);
                block.latest = block.latest.max(time);
            }
            None => self.noted.push(BlockInfo { start, earliest: time, latest: time }),
        }
    }

    /// Changes to an index that reaches at least as far, and forgets the notes that it replaces.
    pub fn replace_index(&mut self, index: Index) {
        let blocks = index.blocks();
        self.noted.drain(..blocks.saturating_sub(self.first_noted) as usize);
        self.first_noted = self.first_noted.max(blocks);
        self.nodes.retain(|node, _| (node.index + 1) << (node.level - BLOCK_LEVEL) > blocks);
        self.index = index;
    }

    pub fn info(&self, block: u64) -> Option<BlockInfo> {
        match block.checked_sub(self.first_noted) {
            Some(position) => self.noted.get(position as usize).copied(),
            None => self.index.block(block).ok(),
        }
    }

    /// A node at the level of a block or above.
    pub fn node(&self, node: Node) -> Option<Hash> {
        self.nodes.get(&node).copied().or_else(|| self.index.node(node).ok())
    }

    /// Whether `run` is about this tree.
    pub fn agrees_with(&self, run: &Run) -> bool {
        self.node(run.span.root()) == Some(run.root)
    }

    /// Reads a block and ties it to the root. `None` means that the lines, the index or both are
    /// not what was signed.
    pub fn block(
        &self,
        extent: &mut dyn Extent,
        number: u64,
        is_wanted: impl Fn(&AuditEntry) -> bool,
    ) -> Result<Option<Block>> {
        let first = number * BLOCK_ENTRIES;
        let sequences = first..self.size().min(first + BLOCK_ENTRIES);
        let Some(BlockInfo { start, .. }) = self.info(number) else { return Ok(None) };
        let next = self.info(number + 1).map_or(self.end, |next| next.start);
        let block = Block::read(extent, sequences, (start, next), is_wanted)?;
        let in_tree = |(node, hash): (Node, Hash)| {
            self.leads_to_peak(Node { index: node.index + (first >> node.level), ..node }, hash)
        };
        Ok(block.filter(|it| Frontier::from_iter(it.leaves.iter().copied()).peaks().all(in_tree)))
    }

    /// Whether the last entry is still where it was, and as it was.
    pub fn has_last_entry(&self, extent: &mut dyn Extent) -> Result<bool> {
        let last = self.size().saturating_sub(1)..self.size();
        let read = Block::read(extent, last, (self.last_start, self.end), |_| false)?;
        Ok(read.is_some_and(|read| {
            read.end == self.end && read.leaves.last().copied() == self.head.last_hash()
        }))
    }

    /// Whether `hash`, standing at `node`, leads to the peak of the tree above it.
    fn leads_to_peak(&self, mut node: Node, mut hash: Hash) -> bool {
        let start = node.index << node.level;
        let above = |(peak, _): &(Node, Hash)| start >> peak.level == peak.index;
        let Some((peak, expected)) = self.head.tree().peaks().find(above) else { return false };
        while node.level < peak.level {
            let Some(sibling) = self.node(Node { index: node.index ^ 1, ..node }) else {
                return false;
            };
            hash = match node.index % 2 {
                0 => hash_children(hash, sibling),
                _ => hash_children(sibling, hash),
            };
            node = Node { level: node.level + 1, index: node.index / 2 };
        }
        hash == expected
    }
}

/// Keeps the nodes at the level of a block or above.
#[inline]
fn keep_upper(nodes: &mut impl Extend<(Node, Hash)>) -> impl FnMut(Node, Hash) {
    |node, hash| {
        if node.level >= BLOCK_LEVEL {
            nodes.extend([(node, hash)]);
        }
    }
}
