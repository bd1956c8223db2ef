//! Makes proofs from the roots of perfect subtrees, which the caller supplies by [`Node`]. So the
//! same code serves a tree in memory and a store that keeps few nodes on disk.

use std::ops::Range;

use audit_core::Hash;

use super::frontier::{Frontier, Node, join};
use super::paths::{Step, descend_to_prefix, siblings_of_leaf};

/// The path from leaf `index` to the root of `size` leaves, the leaf's sibling first.
///
/// It is empty unless `index` is below `size`.
pub fn prove_inclusion<E>(
    index: u64,
    size: u64,
    mut node: impl FnMut(Node) -> Result<Hash, E>,
) -> Result<Vec<Step>, E> {
    let siblings = siblings_of_leaf(index, size).unwrap_or_default();
    siblings.into_iter().map(|(leaves, side)| Ok((subtree(leaves, &mut node)?, side))).collect()
}

/// The proof that a tree of `size` leaves begins with its first `old_size`.
///
/// It is empty when `old_size` is 0, or is not below `size`.
pub fn prove_consistency<E>(
    old_size: u64,
    size: u64,
    mut node: impl FnMut(Node) -> Result<Hash, E>,
) -> Result<Vec<Hash>, E> {
    let Some((last, siblings)) = descend_to_prefix(old_size, size) else { return Ok(Vec::new()) };
    // When the descent ends at the old tree itself, the checker has that hash already.
    let last = Some(last).filter(|leaves| leaves.start > 0);
    let ranges = last.into_iter().chain(siblings.into_iter().map(|(leaves, _)| leaves));
    ranges.map(|leaves| subtree(leaves, &mut node)).collect()
}

fn subtree<E>(leaves: Range<u64>, node: impl FnMut(Node) -> Result<Hash, E>) -> Result<Hash, E> {
    Ok(join(&Node::covering(leaves).map(node).collect::<Result<Vec<_>, E>>()?))
}

impl Node {
    /// The perfect subtrees that make up `leaves`, largest first. The range must be a subtree,
    /// or start at 0.
    fn covering(leaves: Range<u64>) -> impl Iterator<Item = Node> {
        let mut start = leaves.start;
        std::iter::from_fn(move || {
            let level = (leaves.end - start).checked_ilog2()?;
            let node = Node { level, index: start >> level };
            start += 1 << level;
            Some(node)
        })
    }
}

impl Frontier {
    /// The edge of the first `size` leaves of a tree whose nodes `node` can give.
    pub fn resume<E>(size: u64, node: impl FnMut(Node) -> Result<Hash, E>) -> Result<Self, E> {
        Ok(Self { size, peaks: Node::covering(0..size).map(node).collect::<Result<_, E>>()? })
    }

    /// The perfect subtrees that make up the tree, largest first.
    pub fn peaks(&self) -> impl Iterator<Item = (Node, Hash)> {
        Node::covering(0..self.size).zip(self.peaks.iter().copied())
    }
}

impl FromIterator<Hash> for Frontier {
    fn from_iter<I: IntoIterator<Item = Hash>>(leaves: I) -> Self {
        let mut frontier = Self::new();
        leaves.into_iter().for_each(|leaf| frontier.push(leaf));
        frontier
    }
}
