//! An entry as a line of a log, and as JSON from anywhere else.

use serde::Deserialize;

use super::{AuditEntry, body};
use crate::json::string::write_quoted;
use crate::json::{Json, JsonError, JsonErrorKind};
use crate::{FORMAT_VERSION, Hash, MAX_BODY_BYTES, MAX_INPUT_BYTES};

pub(super) const HASH_OPENING: &str = ",\"entry_hash\":\"";
const SIGNATURE_OPENING: &str = "\",\"signature\":\"";
const CLOSING: &str = "\"}";
const SUFFIX_LENGTH: usize = HASH_OPENING.len() + 64 + SIGNATURE_OPENING.len() + 64 + CLOSING.len();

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
    /// Its hash holds, but it is in a format that this release does not know.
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

/// A line of a log whose hash holds.
#[doc(hidden)]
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
        if let Some(exact) = Self::parse_as_written(line) {
            return Ok(exact);
        }
        // A later format may spell its body in another way, so its bytes are hashed as they are.
        if let Some(parts) = Parts::split_at_suffix(line).filter(Parts::hash_holds)
            && let Some(newer) = parts.newer_format()
        {
            return Err(newer);
        }
        let not_utf8 = || JsonError::from(JsonErrorKind::Syntax("it is not UTF-8"));
        let parts = Parts::split(str::from_utf8(line).map_err(|_| not_utf8())?)?;
        if !parts.hash_holds() {
            return Err(EntryError::Edited);
        }
        let signature = parts.signature;
        let entry = parts.into_entry()?;
        Ok(Self {
            entry,
            signature: signature.ok_or_else(|| bad("signature"))?,
            reserialised: true,
        })
    }

    /// Appends the line for `entry` to `out`, with its LF.
    pub fn write(entry: &AuditEntry, signature: Hash, out: &mut Vec<u8>) {
        out.extend_from_slice(entry.open_body().as_bytes());
        out.extend_from_slice(HASH_OPENING.as_bytes());
        out.extend_from_slice(&entry.entry_hash.to_hex());
        out.extend_from_slice(SIGNATURE_OPENING.as_bytes());
        out.extend_from_slice(&signature.to_hex());
        out.extend_from_slice(b"\"}\n");
    }

    /// The fast path: the suffix has a fixed length, so the stored bytes are hashed as they are.
    fn parse_as_written(line: &[u8]) -> Option<Self> {
        let parts = Parts::split_at_suffix(line)
            .filter(|parts| parts.body.len() <= MAX_BODY_BYTES && parts.hash_holds())?;
        let entry = body::read(parts.body, parts.entry_hash).ok()?;
        Some(Self { entry, signature: parts.signature?, reserialised: false })
    }
}

impl AuditEntry {
    /// Reads what [`to_json`](Self::to_json) wrote, or a line of a log, however it was
    /// re-serialised since.
    ///
    /// An edited entry is read as it stands: call [`verify_hash`](Self::verify_hash).
    pub fn from_json(text: &str) -> Result<Self, EntryError> {
        let as_written = || {
            let rest = text.strip_suffix(CLOSING)?;
            let (rest, hash) = rest.split_at_checked(rest.len().checked_sub(64)?)?;
            let open_body = rest.strip_suffix(HASH_OPENING).filter(|b| b.len() < MAX_BODY_BYTES)?;
            body::read([open_body, "}"].concat(), Hash::from_hex(hash.as_bytes())?).ok()
        };
        as_written().map_or_else(|| Parts::split(text)?.into_entry(), Ok)
    }

    /// Reads a canonical body alone, and gives it the hash that it has.
    #[doc(hidden)]
    pub fn from_body(body: &str) -> Result<Self, EntryError> {
        let entry_hash = Hash::of_leaf(body.as_bytes());
        Parts { body: body.to_owned(), entry_hash, signature: None }.into_entry()
    }
}

/// An entry's JSON taken apart, whatever its format version.
struct Parts {
    body: String,
    entry_hash: Hash,
    signature: Option<Hash>,
}

impl Parts {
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

    fn split(text: &str) -> Result<Self, EntryError> {
        if text.len() > MAX_INPUT_BYTES {
            return Err(too_large());
        }
        let json = Json::parse_stored(text)?;
        let (mut body, mut entry_hash, mut signature) = (String::new(), None, None);
        for (name, value) in json.view().members() {
            let hash = || value.as_str().and_then(|hex| hex.parse().ok()).ok_or_else(|| bad(&name));
            match &*name {
                "entry_hash" => entry_hash = Some(hash()?),
                "signature" => signature = Some(hash()?),
                _ => {
                    body.push(if body.is_empty() { '{' } else { ',' });
                    write_quoted(&mut body, &name);
                    body.extend([":", value.text()]);
                }
            }
        }
        body.push('}');
        Ok(Self { body, entry_hash: entry_hash.ok_or_else(|| bad("entry_hash"))?, signature })
    }

    fn hash_holds(&self) -> bool {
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

    fn into_entry(self) -> Result<AuditEntry, EntryError> {
        if let Some(newer) = self.newer_format() {
            return Err(if self.hash_holds() { newer } else { EntryError::Edited });
        }
        if self.body.len() > MAX_BODY_BYTES {
            return Err(too_large());
        }
        body::read(self.body, self.entry_hash)
            .map_err(|flaw| EntryError::Malformed(flaw.describe()))
    }
}

fn bad(member: &str) -> EntryError {
    EntryError::Malformed(format!("{member} is missing or is not 64 lowercase hex digits"))
}

fn too_large() -> EntryError {
    EntryError::Malformed(format!("it is larger than the limit of {} MiB", MAX_BODY_BYTES >> 20))
}
