use crate::json::JsonError;
use crate::{Hash, MAX_BODY_BYTES};

/// Why a text is not an intact entry.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EntryError {
    /// It is not JSON, or is JSON that no entry can be.
    #[error(transparent)]
    Json(#[from] JsonError),
    /// It is JSON, but not an entry; this says why.
    #[error("not an entry: {0}")]
    Malformed(String),
    /// Its content does not have the hash that it carries.
    #[error("its content does not match its hash")]
    Edited,
    /// It matches its hash, but it is in a format that this release does not know.
    #[error("it is in format {version}, which needs a newer release")]
    #[non_exhaustive]
    NewerFormat {
        /// Its `format_version`.
        version: u64,
        /// Its leaf hash, which every format computes in the same way.
        entry_hash: Hash,
        /// Its signature, if it has one.
        signature: Option<Hash>,
    },
}

impl EntryError {
    /// `opening` is the text that comes before the member's value.
    #[cold]
    pub(super) fn bad_member(opening: &str) -> Self {
        let name = opening.trim_matches(['{', ',', '"', ':']);
        Self::Malformed(format!(
            "{name} was removed or changed, or an unknown member comes before it"
        ))
    }

    pub(super) fn bad_hash(member: &str) -> Self {
        Self::Malformed(format!("{member} is missing or is not 64 lowercase hex digits"))
    }

    pub(super) fn too_large() -> Self {
        Self::Malformed(format!("it is larger than the limit of {} MiB", MAX_BODY_BYTES >> 20))
    }
}
