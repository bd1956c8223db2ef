//! Follows entries to the roots that vouch for them (the format's "The tree").

use audit_core::Hash;
use audit_merkle::tree::Node;
use audit_merkle::{ChainHead, Checkpoint, EntryKey};

use super::{Body, Leaf};
use crate::{Error, Problem};

/// Checks entries in order, and adds them to a [`ChainHead`] that the caller keeps.
///
/// An entry is vouched for when the tree reaches an expected root that covers it. Past the last
/// such root, only its signature can vouch for it.
#[derive(Debug)]
pub struct Chain<'a> {
    entry_key: Option<&'a EntryKey>,
    /// The sizes and roots that the tree has yet to reach.
    expected: Vec<(u64, Hash)>,
    reached: Vec<(u64, Hash)>,
    /// How many entries, from the first, are vouched for.
    vouched: u64,
    newer_format: Option<u64>,
}

/// Shows that a chain reached every root that was expected, and that each entry is vouched for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Complete {
    size: u64,
    root: Hash,
}

/// Shows that the entries lead to the root of a checkpoint, whose signature was checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Reached(Checkpoint);

impl<'a> Chain<'a> {
    /// `entry_key` checks the signatures of entries that no expected root covers.
    pub fn new(entry_key: Option<&'a EntryKey>) -> Self {
        Self {
            entry_key,
            expected: Vec::new(),
            reached: Vec::new(),
            vouched: 0,
            newer_format: None,
        }
    }

    /// Requires the tree to have this `root` when it has this `size`.
    pub fn expect(&mut self, head: &ChainHead, size: u64, root: Hash) -> Result<(), Problem> {
        self.expected.push((size, root));
        self.compare_roots(head)
    }

    /// Adds the next entry to `head`, and shows `visit` each inner node that it completes.
    #[inline]
    pub fn push(
        &mut self,
        head: &mut ChainHead,
        leaf: &Leaf,
        visit: impl FnMut(Node, Hash),
    ) -> Result<(), Problem> {
        let position = head.tree().size();
        if let Body::Known { sequence, previous_hash, .. } = leaf.body {
            let linked = head.check(sequence, previous_hash);
            linked.map_err(|error| Problem::unlinked(error, sequence, position))?;
        }
        // The signature counts only once all earlier entries are vouched for.
        if let Some(key) = self.entry_key
            && self.expected.is_empty()
            && self.vouched == position
        {
            if !leaf.is_signed_by(key) {
                return Err(Problem::forged(position));
            }
            self.vouched = position + 1;
        }
        if let Body::Newer { version } = leaf.body {
            self.newer_format = Some(version);
        }
        head.push(leaf.hash, visit);
        self.compare_roots(head)
    }

    /// Whether the chain lacks nothing but a root that covers its last entries.
    pub(crate) fn needs_later_root(&self, head: &ChainHead) -> bool {
        self.expected.is_empty() && self.vouched != head.tree().size()
    }

    /// Shows that the tree had the root of `checkpoint` at its size.
    pub(crate) fn reached(&self, checkpoint: Checkpoint) -> Result<Reached, Problem> {
        match self.reached.contains(&(checkpoint.size(), checkpoint.root())) {
            true => Ok(Reached(checkpoint)),
            false => Err(Problem::root_mismatch(checkpoint.size())),
        }
    }

    /// Ends the chain at `head`. A newer format is reported only now, because until it is vouched
    /// for it could be an edit that poses as one.
    pub fn finish(&self, head: &ChainHead) -> Result<Complete, Error> {
        let size = head.tree().size();
        if let Some(&(expected, _)) = self.expected.first() {
            return Err(Problem::truncated(size..expected).into());
        }
        if self.vouched != size {
            return Err(Problem::unsigned_tail(self.vouched..size).into());
        }
        match self.newer_format {
            Some(version) => Err(Error::newer_format(version)),
            None => Ok(Complete { size, root: head.tree().root() }),
        }
    }

    #[inline]
    fn compare_roots(&mut self, head: &ChainHead) -> Result<(), Problem> {
        let size = head.tree().size();
        while let Some(at) = self.expected.iter().position(|(expected, _)| *expected == size) {
            if self.expected[at].1 != head.tree().root() {
                return Err(Problem::root_mismatch(size));
            }
            self.reached.push(self.expected.remove(at));
            self.vouched = size;
        }
        Ok(())
    }
}

impl Complete {
    /// The number of entries.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The root of their tree.
    pub fn root(&self) -> Hash {
        self.root
    }
}

impl Reached {
    pub fn checkpoint(&self) -> &Checkpoint {
        &self.0
    }
}
