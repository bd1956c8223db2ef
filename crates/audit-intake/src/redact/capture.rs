use std::borrow::Cow;

use audit_core::json::{Json, JsonView};
use audit_core::{Hash, MAX_BODY_BYTES, MAX_DEPTH};

use super::mark::Keyed;
use crate::lenient::nests_deeper_than;

/// Leaves room for the rest of an entry.
pub(super) const MAX_BYTES: usize = MAX_BODY_BYTES - (1 << 20);
/// The entry and its `data` are two levels.
const MAX_LEVELS: usize = MAX_DEPTH - 2;

/// A tool's arguments or result, redacted, from [`Redactor::capture`](super::Redactor::capture).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Captured {
    value: Option<Json>,
    hash: Hash,
    size: u64,
    is_canonical: bool,
}

impl Captured {
    /// The redacted value, which fits in an entry as a member of `data`. There is none if only
    /// hashes are kept, or if it is not JSON, is over 15 MiB or nests more than 98 deep.
    pub fn value(&self) -> Option<JsonView<'_>> {
        self.value.as_ref().map(Json::view)
    }

    /// The SHA-256 of the redacted value, as `arguments_hash` takes it.
    pub fn hash(&self) -> Hash {
        self.hash
    }

    /// How many bytes were hashed. The size before redaction would tell a password's length.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Whether the hash is of canonical JSON. If the bytes have no such form, it is of the bytes
    /// themselves, redacted.
    pub fn is_canonical(&self) -> bool {
        self.is_canonical
    }

    pub(super) fn new(keyed: Option<&Keyed>, raw: &[u8]) -> Self {
        let text = String::from_utf8_lossy(raw);
        let Ok(parsed) = Json::parse(&text) else {
            return match keyed.map(|keyed| keyed.text(&text, 0)) {
                Some(Cow::Owned(redacted)) => Self::without_value(redacted.as_bytes(), false),
                _ => Self::without_value(raw, false),
            };
        };
        let redacted = keyed.and_then(|keyed| keyed.json(parsed.view()));
        let value = redacted.unwrap_or(parsed);
        let hashed = Self::without_value(value.text().as_bytes(), true);
        let is_kept = keyed.is_none_or(|keyed| !keyed.rules.is_hashes_only)
            && value.text().len() <= MAX_BYTES
            && !nests_deeper_than(value.text().as_bytes(), MAX_LEVELS);
        Self { value: is_kept.then_some(value), ..hashed }
    }

    fn without_value(bytes: &[u8], is_canonical: bool) -> Self {
        Self { value: None, hash: Hash::of(bytes), size: bytes.len() as u64, is_canonical }
    }
}
