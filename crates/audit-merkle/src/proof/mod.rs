//! Proofs that stand alone: each carries the signed checkpoints that it rests on.

mod consistency;
mod inclusion;
mod parts;
mod tlog;

use audit_core::json::{Json, JsonError};
use audit_core::{MAX_INPUT_BYTES, decode_text};

pub use consistency::ConsistencyProof;
pub use inclusion::{InclusionProof, check_path, read_path};
pub use parts::{MAX_PROOF_HASHES, ProofError};

use crate::{Checkpoint, VerifierKey};

/// A proof of either kind that has been checked against a key.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Proof {
    /// An entry is in the log.
    Inclusion(Box<InclusionProof>),
    /// The log only grew between two checkpoints.
    Consistency(Box<ConsistencyProof>),
}

impl Proof {
    /// Reads an inclusion proof (JSON or C2SP tlog-proof) or a consistency proof, and checks all
    /// of it against `key`. No log is needed.
    pub fn check(text: impl AsRef<[u8]>, key: &VerifierKey) -> Result<Self, ProofError> {
        let not_a_proof = |reason: &dyn ToString| ProofError::NotAProof(reason.to_string());
        if text.as_ref().len() > 2 * MAX_INPUT_BYTES + (2 << 20) {
            return Err(not_a_proof(&"it is larger than the limit of 194 MiB"));
        }
        let text = decode_text(text.as_ref()).map_err(|error| not_a_proof(&error))?;
        if text.trim_start().is_empty() {
            return Err(not_a_proof(&"it is empty"));
        }
        if text.trim_start().starts_with(tlog::HEADER) {
            return tlog::check(&text, key).map(|proof| Self::Inclusion(Box::new(proof)));
        }
        let json =
            Json::parse_stored(&text).map_err(|error: JsonError| match error.is_syntax() {
                true => not_a_proof(&error),
                false => ProofError::Malformed(error.to_string()),
            })?;
        let has = |name| json.view().get(name).is_some();
        match (
            has("merkle_proof") || has("entry"),
            has("consistency_proof") || has("old_checkpoint"),
        ) {
            (true, false) => {
                Ok(Self::Inclusion(Box::new(InclusionProof::check(json.view(), key)?)))
            }
            (false, true) => {
                Ok(Self::Consistency(Box::new(ConsistencyProof::check(json.view(), key)?)))
            }
            // Checking one half would seem to vouch for the other.
            (true, true) => Err(ProofError::Malformed("it mixes two kinds of proof".to_owned())),
            (false, false) => Err(not_a_proof(&"it has neither member")),
        }
    }

    /// The checkpoint that the proof leads to.
    pub fn checkpoint(&self) -> &Checkpoint {
        match self {
            Self::Inclusion(proof) => proof.checkpoint(),
            Self::Consistency(proof) => proof.checkpoint(),
        }
    }
}
