//! What both kinds of proof share: their errors, and reading their members.

use audit_core::json::{Json, JsonView};
use audit_core::{EntryError, Hash};

use crate::{Checkpoint, CheckpointError, UnverifiedCheckpoint, VerifierKey};

/// The most hashes that a proof may have: a tree has at most 64 levels, and a consistency proof
/// needs one hash more.
pub const MAX_PROOF_HASHES: usize = 65;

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
    /// A checkpoint in it is invalid.
    #[error("the proof's checkpoint is invalid: {0}")]
    Checkpoint(#[from] CheckpointError),
    /// Its entry is invalid.
    #[error("the proof's entry is invalid: {0}")]
    Entry(EntryError),
    /// Its parts disagree; this says which.
    #[error("the proof is invalid: {0}")]
    Mismatch(&'static str),
    /// The proof is valid, but its entry is in a format that this release cannot read.
    #[error("the entry is in format {0}, which needs a newer release of agent-audit")]
    NewerFormat(u64),
}

/// Reads the member `name` of `object` with `read`.
pub(super) fn member<'a, T>(
    object: JsonView<'a>,
    name: &str,
    read: impl FnOnce(JsonView<'a>) -> Option<T>,
) -> Result<T, ProofError> {
    let unreadable = || ProofError::Malformed(format!("{name} is missing or unreadable"));
    object.get(name).and_then(read).ok_or_else(unreadable)
}

pub(super) fn list_member<T>(
    object: JsonView<'_>,
    name: &str,
    read: impl Fn(JsonView<'_>) -> Option<T>,
) -> Result<Vec<T>, ProofError> {
    let list = member(object, name, |list| list.is_array().then_some(list))?;
    limit_length(list.items())?;
    member(object, name, |_| list.items().map(read).collect())
}

pub(super) fn limit_length(mut hashes: impl Iterator) -> Result<(), ProofError> {
    let too_long = format!("it has over the limit of {MAX_PROOF_HASHES} hashes");
    hashes.nth(MAX_PROOF_HASHES).map_or(Ok(()), |_| Err(ProofError::Malformed(too_long)))
}

pub(super) fn checkpoint_member(
    object: JsonView<'_>,
    name: &str,
    key: &VerifierKey,
) -> Result<Checkpoint, ProofError> {
    Ok(UnverifiedCheckpoint::parse(&*member(object, name, JsonView::as_str)?)?.verify(key)?)
}

pub(super) fn hash(value: JsonView<'_>) -> Option<Hash> {
    value.as_str()?.parse().ok()
}

/// The JSON of parts that are known to have a canonical form.
pub(super) fn json_of(value: &impl serde::Serialize) -> String {
    Json::from_serialize(value).map(|json| json.to_string()).unwrap_or_default()
}
