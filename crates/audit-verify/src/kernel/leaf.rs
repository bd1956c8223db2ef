//! An entry whose bytes were hashed (the format's "An entry").

use audit_core::{AuditEntry, EntryError, EntryId, Hash, StoredLine};
use audit_merkle::EntryKey;

/// What the chain needs of an entry. The only way to make one is to hash the entry's bytes.
#[derive(Clone, Copy, Debug)]
pub struct Leaf {
    pub(crate) hash: Hash,
    signature: Option<Hash>,
    pub(crate) body: Body,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Body {
    Known {
        sequence: u64,
        previous_hash: Option<Hash>,
        id: EntryId,
    },
    /// A later format keeps the leaf hash and the signature, and we can read nothing else.
    Newer {
        version: u64,
    },
}

impl Leaf {
    /// Hashes a line of a log. It also gives the entry, unless that is in a newer format.
    #[inline]
    pub fn of_line(line: &[u8]) -> Result<(Self, Option<StoredLine>), EntryError> {
        match StoredLine::parse(line) {
            Ok(line) => Ok((Self::known(&line.entry, Some(line.signature)), Some(line))),
            Err(error) => Ok((Self::newer(error)?, None)),
        }
    }

    /// Hashes an entry of an export, which has no signature.
    pub(crate) fn of_json(text: &str) -> Result<(Self, Option<AuditEntry>), EntryError> {
        match AuditEntry::from_json(text) {
            Ok(entry) if entry.verify_hash() => Ok((Self::known(&entry, None), Some(entry))),
            Ok(_) => Err(EntryError::Edited),
            Err(error) => Ok((Self::newer(error)?, None)),
        }
    }

    /// The entry's hash.
    pub fn hash(&self) -> Hash {
        self.hash
    }

    pub(crate) fn is_signed_by(&self, key: &EntryKey) -> bool {
        self.signature.is_some_and(|signature| key.verify(self.hash, signature))
    }

    fn known(entry: &AuditEntry, signature: Option<Hash>) -> Self {
        let (sequence, previous_hash) = (entry.sequence(), entry.previous_hash());
        let body = Body::Known { sequence, previous_hash, id: entry.entry_id() };
        Self { hash: entry.entry_hash(), signature, body }
    }

    fn newer(error: EntryError) -> Result<Self, EntryError> {
        match error {
            EntryError::NewerFormat { version, entry_hash: hash, signature, .. } => {
                Ok(Self { hash, signature, body: Body::Newer { version } })
            }
            other => Err(other),
        }
    }
}
