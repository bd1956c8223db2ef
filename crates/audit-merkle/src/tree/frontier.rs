//! Computes the root of a tree from its leaves (RFC 6962, 2.1).

use audit_core::Hash;

/// The right edge of a tree: at most 64 hashes, enough to add leaves and to give the root.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frontier {
    pub(super) size: u64,
    /// The roots of the perfect subtrees that make up the tree, largest first.
    pub(super) peaks: Vec<Hash>,
}

impl Frontier {
    /// The edge of an empty tree.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a leaf.
    pub fn push(&mut self, leaf: Hash) {
        self.push_visiting(leaf, |_, _| {});
    }

    /// Adds a leaf, and shows `visit` each inner node that it completes, lowest first.
    #[inline]
    pub fn push_visiting(&mut self, leaf: Hash, mut visit: impl FnMut(Node, Hash)) {
        let mut hash = leaf;
        for level in 1..=self.size.trailing_ones() {
            // The size has one set bit for each peak.
            let Some(left) = self.peaks.pop() else { break };
            hash = hash_children(left, hash);
            visit(Node { level, index: self.size >> level }, hash);
        }
        self.peaks.push(hash);
        self.size += 1;
    }

    /// The number of leaves.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The root.
    pub fn root(&self) -> Hash {
        join(&self.peaks)
    }
}

/// The root of a perfect subtree: the leaves `index << level` up to `(index + 1) << level`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    /// Its height; a leaf is at level 0.
    pub level: u32,
    /// Its position among the nodes of that level.
    pub index: u64,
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
pub(super) fn join(peaks: &[Hash]) -> Hash {
    let joined = peaks.iter().rev().copied().reduce(|right, left| hash_children(left, right));
    joined.unwrap_or_else(empty_root)
}
