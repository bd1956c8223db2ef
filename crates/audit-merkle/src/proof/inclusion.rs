use audit_core::json::JsonView;
use audit_core::{AuditEntry, EntryError, Hash};
use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::parts::{ProofError, checkpoint_member, hash, json_of, list_member, member};
use crate::tree::{Side, Step, fold_path, sided};
use crate::{Checkpoint, UnverifiedCheckpoint, VerifierKey};

/// Evidence that an entry is in a log: the entry, its path to the root, and a signed checkpoint.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InclusionProof {
    pub(crate) entry: AuditEntry,
    pub(crate) path: Vec<Step>,
    pub(crate) checkpoint: Checkpoint,
}

impl InclusionProof {
    /// Puts a proof together, if `entry` has its hash and `path` leads from it to the checkpoint.
    pub fn new(
        entry: AuditEntry,
        path: Vec<Step>,
        checkpoint: Checkpoint,
    ) -> Result<Self, ProofError> {
        let proof = Self { entry, path, checkpoint };
        proof.check_parts().map(|()| proof)
    }

    /// The entry that is proved.
    pub fn entry(&self) -> &AuditEntry {
        &self.entry
    }

    /// The path to the root, the leaf's sibling first.
    pub fn merkle_proof(&self) -> &[Step] {
        &self.path
    }

    /// The root that the path leads to.
    pub fn merkle_root(&self) -> Hash {
        self.checkpoint.root()
    }

    /// The number of entries under that root.
    pub fn tree_size(&self) -> u64 {
        self.checkpoint.size()
    }

    /// The signed statement of that size and root.
    pub fn checkpoint(&self) -> &Checkpoint {
        &self.checkpoint
    }

    /// Rehashes the entry, and says whether the path leads from its place to the checkpoint.
    pub fn verified(&self) -> bool {
        self.check_parts().is_ok()
    }

    /// Checks the whole proof, and that `key` signed its checkpoint.
    pub fn verify(&self, key: &VerifierKey) -> Result<(), ProofError> {
        UnverifiedCheckpoint::from(self.checkpoint.clone()).verify(key)?;
        self.check_parts()
    }

    /// The proof as one line of JSON, which [`Proof::check`](crate::Proof::check) reads.
    pub fn to_json(&self) -> String {
        format!(
            r#"{{"entry":{},"merkle_proof":{},"merkle_root":"{}","tree_size":{},"checkpoint":{},"verified":{}}}"#,
            self.entry.to_json(),
            json_of(&self.path),
            self.merkle_root(),
            self.tree_size(),
            json_of(&self.checkpoint.text()),
            self.verified(),
        )
    }

    fn check_parts(&self) -> Result<(), ProofError> {
        if !self.entry.verify_hash() {
            return Err(ProofError::Entry(EntryError::Edited));
        }
        check_path(self.entry.entry_hash(), self.entry.sequence(), &self.path, &self.checkpoint)
    }

    pub(super) fn check(json: JsonView<'_>, key: &VerifierKey) -> Result<Self, ProofError> {
        let checkpoint = checkpoint_member(json, "checkpoint", key)?;
        if member(json, "tree_size", JsonView::as_u64)? != checkpoint.size() {
            return Err(ProofError::Mismatch("tree_size is not the checkpoint's size"));
        }
        if member(json, "merkle_root", hash)? != checkpoint.root() {
            return Err(ProofError::Mismatch("merkle_root is not the checkpoint's root"));
        }
        let path = read_path(json)?;
        let entry = member(json, "entry", Some)?;
        let sequence = member(entry, "sequence", JsonView::as_u64)?;
        Self::assemble(AuditEntry::from_json(entry.text()), sequence, path, checkpoint)
    }

    pub(super) fn assemble(
        entry: Result<AuditEntry, EntryError>,
        sequence: u64,
        path: Vec<Step>,
        checkpoint: Checkpoint,
    ) -> Result<Self, ProofError> {
        let entry = entry.or_else(|error| match error {
            // Only the checkpoint can tell a later format from an edit that poses as one.
            EntryError::NewerFormat { version, entry_hash, .. } => {
                check_path(entry_hash, sequence, &path, &checkpoint)?;
                Err(ProofError::NewerFormat(version))
            }
            other => Err(ProofError::Entry(other)),
        })?;
        if entry.sequence() != sequence {
            return Err(ProofError::Mismatch("index is not the entry's sequence"));
        }
        Self::new(entry, path, checkpoint)
    }
}

/// Reads the member `merkle_proof` of `object`.
pub fn read_path(object: JsonView<'_>) -> Result<Vec<Step>, ProofError> {
    list_member(object, "merkle_proof", step)
}

/// Checks that `path` has the sides that `index` demands, and leads from `leaf` to the signed root.
pub fn check_path(
    leaf: Hash,
    index: u64,
    path: &[Step],
    to: &Checkpoint,
) -> Result<(), ProofError> {
    let hashes: Vec<_> = path.iter().map(|(hash, _)| *hash).collect();
    if sided(index, to.size(), &hashes).as_deref() != Some(path) {
        return Err(ProofError::Mismatch("the path does not fit the entry's place in the tree"));
    }
    if fold_path(leaf, path) != to.root() {
        return Err(ProofError::Mismatch(
            "the path does not lead from the entry to the signed root",
        ));
    }
    Ok(())
}

fn step(pair: JsonView<'_>) -> Option<Step> {
    let mut items = pair.items();
    let sibling = hash(items.next()?)?;
    let side = match &*items.next()?.as_str()? {
        "left" => Side::Left,
        "right" => Side::Right,
        _ => return None,
    };
    items.next().is_none().then_some((sibling, side))
}

impl Serialize for InclusionProof {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_struct("InclusionProof", 6)?;
        object.serialize_field("entry", &self.entry)?;
        object.serialize_field("merkle_proof", &self.path)?;
        object.serialize_field("merkle_root", &self.merkle_root())?;
        object.serialize_field("tree_size", &self.tree_size())?;
        object.serialize_field("checkpoint", self.checkpoint.text())?;
        object.serialize_field("verified", &self.verified())?;
        object.end()
    }
}
