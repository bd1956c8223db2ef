//! The index: derived, untrusted, and the same in every store.
//!
//! Entries are grouped in blocks of 64. A run is a file about a power of two of blocks, aligned
//! so that they are one subtree: where each starts, its times, its nodes, and which of its entries
//! have which values. Runs never change. Eight of a size are merged into one, so their names alone
//! say which to use, and there is no manifest to keep in step.

mod id_filter;
mod maintenance;
mod pages;
mod postings;
mod run;
mod span;

use std::io;
use std::sync::Arc;

use audit_core::Hash;
use audit_merkle::MacKey;
use audit_merkle::tree::{Frontier, Node, hash_children};

pub(crate) use maintenance::{add_runs, merge_runs, remove_runs_except};
pub(crate) use postings::{EntryKeys, Key, Postings};
pub(crate) use run::Run;
pub(crate) use span::{BLOCK_ENTRIES, BLOCK_LEVEL, BlockInfo, Span};

use crate::store::IndexFiles;

/// Runs that cover the first blocks of a log without a gap. Any error means: do without them.
#[derive(Clone, Default)]
pub(crate) struct Index {
    pub runs: Vec<Arc<Run>>,
}

impl Index {
    /// Opens the longest series of runs that are `wanted`, reusing those that `self` has open.
    /// With `key`, every page must bear its MAC.
    pub fn reopen(
        &self,
        files: &dyn IndexFiles,
        key: Option<&MacKey>,
        wanted: impl Fn(Span) -> bool,
    ) -> Self {
        let mut index = Self::default();
        // A merge may remove a run between its being listed and being opened.
        for _attempt in 0..3 {
            index = Self::default();
            let mut vanished = false;
            for span in Span::list(files) {
                if span.first != index.blocks() || !wanted(span) {
                    continue;
                }
                let open = self.runs.iter().find(|run| run.span == span).cloned();
                match open.map_or_else(|| Run::open(files, span, key).map(Arc::new), Ok) {
                    Ok(run) => index.runs.push(run),
                    Err(error) => vanished |= error.kind() == io::ErrorKind::NotFound,
                }
            }
            if !vanished {
                break;
            }
        }
        index
    }

    pub fn blocks(&self) -> u64 {
        self.runs.last().map_or(0, |run| run.span.end())
    }

    pub fn block(&self, block: u64) -> io::Result<BlockInfo> {
        self.run_of(block)?.block(block)
    }

    /// A node at the level of a block or above.
    pub fn node(&self, node: Node) -> io::Result<Hash> {
        let height = node.level.checked_sub(BLOCK_LEVEL).ok_or(io::ErrorKind::InvalidInput)?;
        let run = self.run_of(node.index << height)?;
        if node.level <= run.span.root().level {
            return run.node(node);
        }
        let child = |index| self.node(Node { level: node.level - 1, index });
        Ok(hash_children(child(2 * node.index)?, child(2 * node.index + 1)?))
    }

    /// The right edge of the tree of the first `blocks` blocks.
    pub fn frontier(&self, blocks: u64) -> io::Result<Frontier> {
        Frontier::resume(blocks * BLOCK_ENTRIES, |node| self.node(node))
    }

    pub fn run_of(&self, block: u64) -> io::Result<&Run> {
        let position = self.runs.partition_point(|run| run.span.end() <= block);
        Ok(self.runs.get(position).ok_or(io::ErrorKind::InvalidInput)?)
    }
}
