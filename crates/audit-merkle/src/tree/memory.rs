use audit_core::Hash;

use super::{Frontier, Node, Step, prove_consistency, prove_inclusion};

/// A whole tree in memory: two hashes a leaf.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tree {
    levels: Vec<Vec<Hash>>,
    frontier: Frontier,
}

impl Tree {
    /// An empty tree.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a leaf.
    pub fn push(&mut self, leaf: Hash) {
        let mut keep = |level: usize, hash| match self.levels.get_mut(level) {
            Some(nodes) => nodes.push(hash),
            None => self.levels.push(vec![hash]),
        };
        keep(0, leaf);
        self.frontier.push_visiting(leaf, |node, hash| keep(node.level as usize, hash));
    }

    /// The number of leaves.
    pub fn size(&self) -> u64 {
        self.frontier.size()
    }

    /// The root.
    pub fn root(&self) -> Hash {
        self.frontier.root()
    }

    /// The root of a perfect subtree, if all its leaves are there.
    pub fn node(&self, node: Node) -> Option<Hash> {
        self.levels.get(node.level as usize)?.get(usize::try_from(node.index).ok()?).copied()
    }

    /// The path from leaf `index` to the root of the first `size` leaves.
    pub fn prove_inclusion(&self, index: u64, size: u64) -> Option<Vec<Step>> {
        let possible = index < size && size <= self.size();
        possible.then(|| prove_inclusion(index, size, |node| self.node(node).ok_or(())).ok())?
    }

    /// The proof that the first `size` leaves begin with the first `old_size`.
    pub fn prove_consistency(&self, old_size: u64, size: u64) -> Option<Vec<Hash>> {
        let possible = old_size <= size && size <= self.size();
        possible
            .then(|| prove_consistency(old_size, size, |node| self.node(node).ok_or(())).ok())?
    }
}

impl FromIterator<Hash> for Tree {
    fn from_iter<I: IntoIterator<Item = Hash>>(leaves: I) -> Self {
        let mut tree = Self::new();
        leaves.into_iter().for_each(|leaf| tree.push(leaf));
        tree
    }
}
