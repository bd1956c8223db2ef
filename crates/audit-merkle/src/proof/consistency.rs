use audit_core::Hash;
use audit_core::json::JsonView;
use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::parts::{ProofError, checkpoint_member, hash, json_of, list_member};
use crate::tree::{check_consistency, empty_root};
use crate::{Checkpoint, UnverifiedCheckpoint, VerifierKey};

/// Evidence that a log only grew between two checkpoints: nothing was changed or taken out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConsistencyProof {
    old_checkpoint: Checkpoint,
    checkpoint: Checkpoint,
    hashes: Vec<Hash>,
}

impl ConsistencyProof {
    /// Puts a proof together, if `hashes` lead from the one checkpoint to the other.
    pub fn new(
        old_checkpoint: Checkpoint,
        checkpoint: Checkpoint,
        hashes: Vec<Hash>,
    ) -> Result<Self, ProofError> {
        let (old, new) = (&old_checkpoint, &checkpoint);
        if old.size() > new.size() {
            return Err(ProofError::Mismatch("the old checkpoint covers more than the new one"));
        }
        let holds = match old.size() {
            // The empty log is a prefix of every log.
            0 => {
                hashes.is_empty()
                    && old.root() == empty_root()
                    && (new.size() > 0 || new.root() == old.root())
            }
            size => check_consistency(size, old.root(), new.size(), new.root(), &hashes),
        };
        if !holds {
            return Err(ProofError::Mismatch("the new tree does not begin with the old one"));
        }
        Ok(Self { old_checkpoint, checkpoint, hashes })
    }

    /// The earlier checkpoint.
    pub fn old_checkpoint(&self) -> &Checkpoint {
        &self.old_checkpoint
    }

    /// The later checkpoint.
    pub fn checkpoint(&self) -> &Checkpoint {
        &self.checkpoint
    }

    /// The proof of RFC 6962, 2.1.2.
    pub fn consistency_proof(&self) -> &[Hash] {
        &self.hashes
    }

    /// Checks that `key` signed both checkpoints. The rest held when the proof was made.
    pub fn verify(&self, key: &VerifierKey) -> Result<(), ProofError> {
        for checkpoint in [&self.old_checkpoint, &self.checkpoint] {
            UnverifiedCheckpoint::from(checkpoint.clone()).verify(key)?;
        }
        Ok(())
    }

    /// The proof as one line of JSON, which [`Proof::check`](crate::Proof::check) reads.
    pub fn to_json(&self) -> String {
        json_of(self)
    }

    pub(super) fn check(json: JsonView<'_>, key: &VerifierKey) -> Result<Self, ProofError> {
        Self::new(
            checkpoint_member(json, "old_checkpoint", key)?,
            checkpoint_member(json, "checkpoint", key)?,
            list_member(json, "consistency_proof", hash)?,
        )
    }
}

impl Serialize for ConsistencyProof {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_struct("ConsistencyProof", 3)?;
        object.serialize_field("old_checkpoint", self.old_checkpoint.text())?;
        object.serialize_field("checkpoint", self.checkpoint.text())?;
        object.serialize_field("consistency_proof", &self.hashes)?;
        object.end()
    }
}
