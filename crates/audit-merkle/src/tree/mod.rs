//! The Merkle tree of RFC 6962, over entry hashes.
//!
//! A [`Tree`] makes proofs, and [`check_inclusion`] and [`check_consistency`] check them.

// Proving needs only the roots of perfect subtrees, which the caller supplies by `Node`. So the
// same code serves a `Tree` in memory and a store that keeps few nodes on disk.

mod frontier;
mod memory;
mod paths;

use audit_core::Hash;

pub use frontier::Frontier;
pub use memory::Tree;
pub(crate) use paths::sided;
pub use paths::{
    Side, Step, check_consistency, check_inclusion, fold_path, prove_consistency, prove_inclusion,
};

/// The root of a perfect subtree: the leaves `index << level` up to `(index + 1) << level`.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    /// Its height; a leaf is at level 0.
    pub level: u32,
    /// Its position among the nodes of that level.
    pub index: u64,
}

impl Node {
    /// The perfect subtrees that make up `leaves`, largest first. The range must be a subtree,
    /// or start at 0.
    fn covering(leaves: std::ops::Range<u64>) -> impl Iterator<Item = Node> {
        let mut start = leaves.start;
        std::iter::from_fn(move || {
            let level = (leaves.end - start).checked_ilog2()?;
            let node = Node { level, index: start >> level };
            start += 1 << level;
            Some(node)
        })
    }
}

/// The hash of an inner node (RFC 6962, 2.1).
pub fn hash_children(left: Hash, right: Hash) -> Hash {
    let mut bytes = [1; 65];
    bytes[1..33].copy_from_slice(left.as_bytes());
    bytes[33..].copy_from_slice(right.as_bytes());
    Hash::of(&bytes)
}

/// The root of a tree with no leaves.
pub fn empty_root() -> Hash {
    Hash::of(b"")
}

/// Joins perfect subtrees, largest first, into the root of the tree that they make up.
fn join(peaks: &[Hash]) -> Hash {
    let joined = peaks.iter().rev().copied().reduce(|right, left| hash_children(left, right));
    joined.unwrap_or_else(empty_root)
}
