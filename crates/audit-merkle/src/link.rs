//! The rule that joins an entry to the one before it: the first part of the verifier's kernel.
//!
//! It is here, and not in `audit-verify`, so that [`AuditChain`](crate::AuditChain) uses it too.

use audit_core::Hash;

use crate::tree::{Frontier, Node};

/// The end of a chain: all that it takes to check and add the next entry.
#[derive(Clone, Debug, Default)]
pub struct ChainHead {
    tree: Frontier,
    last_hash: Option<Hash>,
}

/// Why an entry cannot be the next one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkError {
    /// Its `sequence` is not its position.
    Sequence,
    /// Its `previous_hash` is not the hash of the entry before it.
    PreviousHash,
}

impl ChainHead {
    /// Starts after the leaves of `tree`. The hash of the last of them is unknown, so the first
    /// link is not checked.
    pub fn resume(tree: Frontier) -> Self {
        Self { tree, last_hash: None }
    }

    /// Checks that an entry with these members can come next.
    #[inline]
    pub fn check(&self, sequence: u64, previous_hash: Option<Hash>) -> Result<(), LinkError> {
        if sequence != self.tree.size() {
            return Err(LinkError::Sequence);
        }
        let just_resumed = sequence > 0 && self.last_hash.is_none();
        (just_resumed || previous_hash == self.last_hash)
            .then_some(())
            .ok_or(LinkError::PreviousHash)
    }

    /// Adds an entry, and shows `visit` each inner node of the tree that it completes.
    #[inline]
    pub fn push(&mut self, entry_hash: Hash, visit: impl FnMut(Node, Hash)) {
        self.tree.push_visiting(entry_hash, visit);
        self.last_hash = Some(entry_hash);
    }

    /// The tree of the entries so far.
    pub fn tree(&self) -> &Frontier {
        &self.tree
    }

    /// The hash of the last entry that was added.
    pub fn last_hash(&self) -> Option<Hash> {
        self.last_hash
    }
}
