use crate::MacKey;

/// The keys that must stay the same for as long as a log lasts, whoever signs it.
///
/// It holds no seed, so it can sign neither a checkpoint nor an entry.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LogSecrets {
    /// Authenticates the pages of the index.
    pub index: MacKey,
    /// Keys the cipher that turns a sequence into an id.
    pub entry_id: MacKey,
    /// Gives its id to the entry that records bytes being set aside.
    pub recovery_id: MacKey,
    /// Makes the fingerprints in redaction marks.
    pub redaction: MacKey,
}

impl LogSecrets {
    pub(crate) fn derive(seed: &[u8; 32]) -> Self {
        Self {
            index: MacKey::derive(seed, "index"),
            entry_id: MacKey::derive(seed, "entry id"),
            recovery_id: MacKey::derive(seed, "recovery id"),
            redaction: MacKey::derive(seed, "redaction fingerprint"),
        }
    }
}
