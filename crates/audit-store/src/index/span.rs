//! Blocks of entries, and the spans of them that runs are about.

use std::cmp::Reverse;

use audit_core::{Hash, Timestamp};
use audit_merkle::tree::Node;

use crate::store::{IndexFiles, Place};

const SUFFIX: &str = ".v1";
pub(crate) const BLOCK_LEVEL: u32 = 6;
pub(crate) const BLOCK_ENTRIES: u64 = 1 << BLOCK_LEVEL;

#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockInfo {
    pub start: Place,
    pub earliest: Timestamp,
    pub latest: Timestamp,
}

/// The blocks that a run is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub first: u64,
    pub blocks: u64,
}

impl Span {
    pub const SIZES: [u64; 5] = [4, 32, 256, 2048, 16384];

    /// The runs that are stored, in order, the larger first where they start together.
    pub fn list(files: &dyn IndexFiles) -> Vec<Self> {
        let names = files.list().unwrap_or_default();
        let mut spans: Vec<_> = names.iter().filter_map(|name| Self::from_name(name)).collect();
        spans.sort_by_key(|span| (span.first, Reverse(span.blocks)));
        spans
    }

    pub fn end(self) -> u64 {
        self.first + self.blocks
    }

    pub fn root(self) -> Node {
        Node { level: BLOCK_LEVEL + self.blocks.ilog2(), index: self.first / self.blocks }
    }

    pub fn name(self) -> String {
        format!("{:020}-{}{SUFFIX}", self.first * BLOCK_ENTRIES, self.blocks * BLOCK_ENTRIES)
    }

    fn from_name(name: &str) -> Option<Self> {
        let (first, entries) = name.strip_suffix(SUFFIX)?.split_once('-')?;
        let blocks = |entries: &str| Some(entries.parse::<u64>().ok()? / BLOCK_ENTRIES);
        let span = Self { first: blocks(first)?, blocks: blocks(entries)? };
        let is_aligned =
            Self::SIZES.contains(&span.blocks) && span.first.is_multiple_of(span.blocks);
        (is_aligned && span.name() == name).then_some(span)
    }

    /// Every node from the blocks up to the root.
    pub(super) fn nodes(self) -> impl Iterator<Item = Node> {
        (0..=self.blocks.ilog2()).flat_map(move |height| {
            let level = BLOCK_LEVEL + height;
            (self.first >> height..self.end() >> height).map(move |index| Node { level, index })
        })
    }

    /// The root is part of it, so a page of a history that was rolled back does not fit.
    pub(super) fn identity(self, root: Hash) -> Hash {
        Hash::of(&[self.name().as_bytes(), root.as_bytes()].concat())
    }
}
