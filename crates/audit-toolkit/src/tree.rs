//! The toolkit's Merkle tree, which is not RFC 6962's: it hashes hex text, and pads with zeros.

use audit_core::Hash;

/// A wholly empty subtree, of any height.
const EMPTY: Hash = Hash::from_bytes([0; 32]);

pub(crate) fn node(left: Hash, right: Hash) -> Hash {
    Hash::of([left.to_hex(), right.to_hex()].as_flattened())
}

/// Finds the root as leaves arrive, holding one hash a level.
#[derive(Default)]
pub(crate) struct Tree {
    /// The full subtree of each height that waits for its right sibling.
    waiting: Vec<Option<Hash>>,
}

impl Tree {
    pub fn push(&mut self, mut hash: Hash) {
        for slot in &mut self.waiting {
            match slot.take() {
                Some(left) => hash = node(left, hash),
                None => return *slot = Some(hash),
            }
        }
        self.waiting.push(Some(hash));
    }

    pub fn root(&self) -> Option<Hash> {
        let (top, lower) = self.waiting.split_last()?;
        let right = lower.iter().fold(None, |right, left| match (*left, right) {
            (Some(left), right) => Some(node(left, right.unwrap_or(EMPTY))),
            (None, alone) => alone.map(|alone| node(alone, EMPTY)),
        });
        top.map(|left| right.map_or(left, |right| node(left, right)))
    }
}
