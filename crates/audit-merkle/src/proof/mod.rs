//! Proofs that stand alone: each carries the signed checkpoints that it rests on.

mod consistency;
mod inclusion;
mod tlog;

use audit_core::json::{Json, JsonError, JsonView};
use audit_core::{EntryError, Hash, MAX_INPUT_BYTES, decode_text};

pub use consistency::ConsistencyProof;
pub use inclusion::InclusionProof;

use crate::{Checkpoint, CheckpointError, UnverifiedCheckpoint, VerifierKey};

/// The most hashes that a proof may have: a tree has at most 64 levels, and a consistency proof
/// needs one hash more.
pub const MAX_PROOF_HASHES: usize = 65;

/// A proof of either kind that has been checked against a key.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Proof {
    /// An entry is in the log.
    Inclusion(Box<InclusionProof>),
    /// The log only grew between two checkpoints.
    Consistency(Box<ConsistencyProof>),
}

/// Why a proof is not to be believed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProofError {
    /// The text is no proof of any kind that we know; this says why.
    #[error(
        "not a proof (expected JSON with merkle_proof or consistency_proof, or a tlog-proof): {0}"
    )]
    NotAProof(String),
    /// It is a proof, but this part of it is missing or unreadable.
    #[error("the proof is damaged: {0}")]
    Malformed(String),
    /// A checkpoint in it does not hold.
    #[error("the proof's checkpoint does not hold: {0}")]
    Checkpoint(#[from] CheckpointError),
    /// Its entry does not hold.
    #[error("the proof's entry does not hold: {0}")]
    Entry(EntryError),
    /// Its parts disagree; this says which.
    #[error("the proof does not hold: {0}")]
    Mismatch(&'static str),
    /// The proof holds, but its entry is in a format that this release cannot read.
    #[error("the entry is in format {0}, which needs a newer release of agent-audit")]
    NewerFormat(u64),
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

/// Reads the member `name` of `object` with `read`.
fn member<'a, T>(
    object: JsonView<'a>,
    name: &str,
    read: impl FnOnce(JsonView<'a>) -> Option<T>,
) -> Result<T, ProofError> {
    let unreadable = || ProofError::Malformed(format!("{name} is missing or unreadable"));
    object.get(name).and_then(read).ok_or_else(unreadable)
}

fn list_member<T>(
    object: JsonView<'_>,
    name: &str,
    read: impl Fn(JsonView<'_>) -> Option<T>,
) -> Result<Vec<T>, ProofError> {
    let list = member(object, name, |list| list.is_array().then_some(list))?;
    limit_length(list.items())?;
    member(object, name, |_| list.items().map(read).collect())
}

fn limit_length(mut hashes: impl Iterator) -> Result<(), ProofError> {
    let too_long = format!("it has over the limit of {MAX_PROOF_HASHES} hashes");
    hashes.nth(MAX_PROOF_HASHES).map_or(Ok(()), |_| Err(ProofError::Malformed(too_long)))
}

fn checkpoint_member(
    object: JsonView<'_>,
    name: &str,
    key: &VerifierKey,
) -> Result<Checkpoint, ProofError> {
    Ok(UnverifiedCheckpoint::parse(&*member(object, name, JsonView::as_str)?)?.verify(key)?)
}

fn hash(value: JsonView<'_>) -> Option<Hash> {
    value.as_str()?.parse().ok()
}

/// The JSON of parts that are known to have a canonical form.
fn json_of(value: &impl serde::Serialize) -> String {
    Json::from_serialize(value).map(|json| json.to_string()).unwrap_or_default()
}
