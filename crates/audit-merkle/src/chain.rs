use std::collections::HashMap;

use audit_core::{
    AuditEntry, AuditEvent, Draft, EntryId, Environment, EventError, Hash, Link, Timestamp,
};

use crate::tree::{Step, Tree, fold_path};
use crate::{ChainHead, Checkpoint, InclusionProof, KeyError, SigningKey};

/// A chain of entries and its Merkle tree, in memory, for one owner.
///
/// For a log that is shared, durable or searchable, use `AuditLog` in the crate `agent-audit`.
#[derive(Clone, Debug, Default)]
pub struct AuditChain {
    entries: Vec<AuditEntry>,
    positions: HashMap<EntryId, usize>,
    tree: Tree,
}

/// Why a chain does not take an entry, or does not hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChainError {
    /// The event cannot be stored.
    #[error(transparent)]
    Event(#[from] EventError),
    /// Another event already has this id.
    #[error("the id {0} already belongs to a different event")]
    Conflict(EntryId),
    /// The entry at this position does not have the hash that it carries.
    #[error("entry {0} was edited: its content does not match its hash")]
    Edited(u64),
    /// The entry at this position does not follow the one before it.
    #[error("entry {0} does not follow the entry before it")]
    BrokenLink(u64),
    /// No id could be made.
    #[error(transparent)]
    Key(#[from] KeyError),
}

impl AuditChain {
    /// An empty chain.
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends `event`, giving it an id, a time and both hashes.
    ///
    /// An event with an id of its own is added once: the same again returns the first entry.
    pub fn add_entry(&mut self, event: AuditEvent) -> Result<&AuditEntry, ChainError> {
        let draft = Draft::new(event, &Environment::default())?;
        let id = draft.event().get_entry_id().map_or_else(|| self.unused_id(), Ok)?;
        if let Some(&position) = self.positions.get(&id) {
            let first = &self.entries[position];
            return if draft.is_retry_of(first) {
                Ok(first)
            } else {
                Err(ChainError::Conflict(id))
            };
        }
        let previous = self.entries.last().map(AuditEntry::entry_hash);
        self.extend([draft.seal(Link::new(self.tree.size(), previous, id, Timestamp::now()))?]);
        Ok(&self.entries[self.entries.len() - 1])
    }

    /// Every entry, in order.
    pub fn entries(&self) -> &[AuditEntry] {
        &self.entries
    }

    /// The entry with this id.
    pub fn get_entry(&self, id: EntryId) -> Option<&AuditEntry> {
        self.entries.get(*self.positions.get(&id)?)
    }

    /// The root of the tree. An empty chain has one too.
    pub fn get_root_hash(&self) -> Hash {
        self.tree.root()
    }

    /// The path from an entry to the root.
    pub fn get_proof(&self, id: EntryId) -> Option<Vec<Step>> {
        self.tree.prove_inclusion(*self.positions.get(&id)? as u64, self.tree.size())
    }

    /// A proof that stands alone: the entry, its path, and a checkpoint signed with `key`.
    pub fn signed_proof(&self, id: EntryId, key: &SigningKey) -> Option<InclusionProof> {
        let checkpoint = Checkpoint::sign(key, self.tree.size(), self.tree.root());
        let (entry, path) = (self.get_entry(id)?.clone(), self.get_proof(id)?);
        // Unchecked, so that the proof of an edited entry can say that it is not verified.
        Some(InclusionProof { entry, path, checkpoint })
    }

    /// The tree over the entries' hashes.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// Rehashes every entry and checks every link, stopping at the first fault.
    pub fn verify_chain(&self) -> Result<(), ChainError> {
        let mut head = ChainHead::default();
        for (entry, position) in self.entries.iter().zip(0..) {
            if !entry.verify_hash() {
                return Err(ChainError::Edited(position));
            }
            if head.check(entry.sequence(), entry.previous_hash()).is_err() {
                return Err(ChainError::BrokenLink(position));
            }
            if self.positions.get(&entry.entry_id()) != Some(&(position as usize)) {
                return Err(ChainError::Conflict(entry.entry_id()));
            }
            head.push(entry.entry_hash(), |_, _| {});
        }
        Ok(())
    }

    /// Whether `proof` leads from `entry_hash` to `root_hash`, for someone without the chain.
    ///
    /// It shows nothing of who made the root. [`Proof::check`](crate::Proof::check) does.
    pub fn verify_proof(entry_hash: Hash, proof: &[Step], root_hash: Hash) -> bool {
        fold_path(entry_hash, proof) == root_hash
    }

    fn unused_id(&self) -> Result<EntryId, KeyError> {
        loop {
            let bits = crate::signing_key::random()?.first_chunk().copied().unwrap_or_default();
            let id = EntryId::from_bits(u64::from_be_bytes(bits));
            if !self.positions.contains_key(&id) {
                return Ok(id);
            }
        }
    }
}

/// Takes entries from elsewhere as they are. [`AuditChain::verify_chain`] says whether they hold.
impl Extend<AuditEntry> for AuditChain {
    fn extend<I: IntoIterator<Item = AuditEntry>>(&mut self, entries: I) {
        for entry in entries {
            self.positions.entry(entry.entry_id()).or_insert(self.entries.len());
            self.tree.push(entry.entry_hash());
            self.entries.push(entry);
        }
    }
}

impl FromIterator<AuditEntry> for AuditChain {
    fn from_iter<I: IntoIterator<Item = AuditEntry>>(entries: I) -> Self {
        let mut chain = Self::new();
        chain.extend(entries);
        chain
    }
}
