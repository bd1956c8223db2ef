//! An element of a filtered export's `proofs`.

use audit_core::Hash;
use audit_core::json::Json;
use audit_merkle::{Checkpoint, Step, check_path, read_path};

use super::header::hash;

/// Far more than the longest proof takes, however it is indented.
const MAX_PROOF_BYTES: usize = 1 << 20;

pub(crate) struct EntryProof {
    pub sequence: u64,
    entry_hash: Hash,
    path: Vec<Step>,
}

impl EntryProof {
    pub fn parse(text: &str) -> Option<Self> {
        let json = Json::parse_stored(Some(text).filter(|t| t.len() <= MAX_PROOF_BYTES)?).ok()?;
        let json = Some(json.view()).filter(|json| json.members().count() == 3)?;
        Some(Self {
            sequence: json.get("sequence")?.as_u64()?,
            entry_hash: hash(json.get("entry_hash")?)?,
            path: read_path(json).ok()?,
        })
    }

    /// Whether it leads from `leaf`, at the place `sequence`, to the signed root.
    pub fn proves(&self, sequence: u64, leaf: Hash, signed: &Checkpoint) -> bool {
        (self.sequence, self.entry_hash) == (sequence, leaf)
            && check_path(leaf, sequence, &self.path, signed).is_ok()
    }
}

/// The `sequence` of an entry that cannot be read as a whole.
pub(crate) fn stated_sequence(text: &str) -> Option<u64> {
    Json::parse_stored(text).ok()?.view().get("sequence")?.as_u64()
}
