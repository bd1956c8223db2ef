use audit_core::Hash;

use super::{Node, hash_children, join};

/// The right edge of a tree: at most 64 hashes, enough to add leaves and to give the root.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frontier {
    size: u64,
    peaks: Vec<Hash>,
}

impl Frontier {
    /// The edge of an empty tree.
    pub fn new() -> Self {
        Self::default()
    }

    /// The edge of the first `size` leaves of a tree whose nodes `node` can give.
    pub fn resume<E>(size: u64, node: impl FnMut(Node) -> Result<Hash, E>) -> Result<Self, E> {
        Ok(Self { size, peaks: Node::covering(0..size).map(node).collect::<Result<_, E>>()? })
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
