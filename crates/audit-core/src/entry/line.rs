//! Takes a line of a log apart into its body and its suffix, and checks the body's hash.

use serde::Deserialize;

use super::{AuditEntry, EntryError, body, reserialised};
use crate::json::{JsonError, JsonErrorKind};
use crate::{FORMAT_VERSION, Hash, MAX_INPUT_BYTES};

pub(super) const HASH_OPENING: &str = ",\"entry_hash\":\"";
pub(super) const SIGNATURE_OPENING: &str = "\",\"signature\":\"";
const CLOSING: &str = "\"}";
const SUFFIX_LENGTH: usize = HASH_OPENING.len() + 64 + SIGNATURE_OPENING.len() + 64 + CLOSING.len();

/// A line of a log, whose entry matches its own hash.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoredLine {
    /// The entry on it.
    pub entry: AuditEntry,
    /// The writer's MAC of the entry's hash.
    pub signature: Hash,
    /// Whether the line has the same values as the one written, but spelled another way.
    pub reserialised: bool,
}

impl StoredLine {
    /// Reads a line, without its line end, and checks its hash.
    pub fn parse(line: &[u8]) -> Result<Self, EntryError> {
        let as_written = || Parts::split_at_suffix(line).filter(Parts::matches_hash);
        if let Some(Parts { body, entry_hash, signature: Some(signature) }) = as_written()
            && let Ok(entry) = body::read(body, entry_hash)
        {
            return Ok(Self { entry, signature, reserialised: false });
        }
        // A later format may spell its body in another way, so its bytes are hashed as they are.
        if let Some(newer) = as_written().and_then(|parts| parts.newer_format()) {
            return Err(newer);
        }
        let not_utf8 = || JsonError::from(JsonErrorKind::Syntax("it is not UTF-8"));
        let parts = Parts::split(str::from_utf8(line).map_err(|_| not_utf8())?)?;
        if !parts.matches_hash() {
            return Err(EntryError::Edited);
        }
        let signature = parts.signature.ok_or_else(|| EntryError::bad_hash("signature"));
        Ok(Self { entry: parts.into_entry()?, signature: signature?, reserialised: true })
    }
}

/// An entry's JSON taken apart, whatever its format version.
pub(super) struct Parts {
    pub body: String,
    pub entry_hash: Hash,
    pub signature: Option<Hash>,
}

impl Parts {
    /// The suffix has a fixed length, so the stored bytes are hashed as they are.
    #[inline]
    fn split_at_suffix(line: &[u8]) -> Option<Self> {
        let (open_body, suffix) = line.split_last_chunk::<SUFFIX_LENGTH>()?;
        let (entry_hash, rest) = suffix.strip_prefix(HASH_OPENING.as_bytes())?.split_at(64);
        let (signature, rest) = rest.strip_prefix(SIGNATURE_OPENING.as_bytes())?.split_at(64);
        if rest != CLOSING.as_bytes() || line.len() > MAX_INPUT_BYTES {
            return None;
        }
        Some(Self {
            body: [str::from_utf8(open_body).ok()?, "}"].concat(),
            entry_hash: Hash::from_hex(entry_hash)?,
            signature: Some(Hash::from_hex(signature)?),
        })
    }

    pub fn split(text: &str) -> Result<Self, EntryError> {
        let (body, entry_hash, signature) = reserialised::split(text)?;
        Ok(Self { body, entry_hash, signature })
    }

    fn matches_hash(&self) -> bool {
        Hash::of_leaf(self.body.as_bytes()) == self.entry_hash
    }

    /// The error for a body that claims a later format, of which we assume only that it is JSON.
    fn newer_format(&self) -> Option<EntryError> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u64,
        }
        let version = serde_json::from_str::<Versioned>(&self.body).ok()?.format_version;
        let Self { entry_hash, signature, .. } = *self;
        let newer = EntryError::NewerFormat { version, entry_hash, signature };
        (version > FORMAT_VERSION.into()).then_some(newer)
    }

    pub fn into_entry(self) -> Result<AuditEntry, EntryError> {
        match self.newer_format() {
            Some(newer) if self.matches_hash() => Err(newer),
            Some(_) => Err(EntryError::Edited),
            None => body::read(self.body, self.entry_hash),
        }
    }
}
