//! The public key of a log, and the text forms of C2SP signed-note.

use std::fmt;
use std::str::FromStr;

use audit_core::Hash;
use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;
use zeroize::Zeroizing;

use crate::error::{KeyError, SECRET_PREFIX};

const ED25519: u8 = 1;
const BYTE_ORDER_MARK: char = '\u{feff}';

/// The public key of a log, with its name: all that an auditor needs.
#[derive(Clone, PartialEq, Eq)]
pub struct VerifierKey {
    origin: String,
    pub(crate) id: [u8; 4],
    // Boxed because the expanded point is large, and keys travel inside errors and reports.
    key: Box<ed25519_dalek::VerifyingKey>,
}

impl VerifierKey {
    /// The log's name.
    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// The origin and the key id, which is how people tell keys apart.
    pub fn label(&self) -> String {
        label(&self.origin, self.id)
    }

    pub(crate) fn new(origin: &str, key: ed25519_dalek::VerifyingKey) -> Result<Self, KeyError> {
        // Checked first, because the error for a bad origin quotes it.
        if origin.contains(SECRET_PREFIX) {
            return Err(KeyError::SecretGiven);
        }
        // A checkpoint starts with its origin, and readers drop a mark that starts a file.
        if !is_valid_name(origin) || origin.starts_with(BYTE_ORDER_MARK) {
            return Err(KeyError::BadOrigin(origin.to_owned()));
        }
        let [a, b, c, d, ..] =
            *Hash::of(&[origin.as_bytes(), &[b'\n', ED25519], key.as_bytes()].concat()).as_bytes();
        Ok(Self { origin: origin.to_owned(), id: [a, b, c, d], key: Box::new(key) })
    }

    pub(crate) fn with_id(self, stated: &str) -> Result<Self, KeyError> {
        let matches = stated.eq_ignore_ascii_case(&format!("{:08x}", u32::from_be_bytes(self.id)));
        matches.then_some(self).ok_or(KeyError::Malformed("its id does not match; was it edited?"))
    }

    pub(crate) fn accepts(&self, text: &str, signature: &[u8]) -> bool {
        ed25519_dalek::Signature::from_slice(signature)
            .is_ok_and(|signature| self.key.verify_strict(text.as_bytes(), &signature).is_ok())
    }
}

impl FromStr for VerifierKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        if text.contains(SECRET_PREFIX) {
            return Err(KeyError::SecretGiven);
        }
        let (origin, id, bytes) = split(trim(text)?)?;
        let key = ed25519_dalek::VerifyingKey::from_bytes(&bytes)
            .map_err(|_| KeyError::Malformed("it is no Ed25519 public key"))?;
        Self::new(origin, key)?.with_id(id)
    }
}

impl fmt::Display for VerifierKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}+{}", self.label(), *encode(self.key.as_bytes()))
    }
}

impl fmt::Debug for VerifierKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "VerifierKey({self})")
    }
}

pub(crate) fn is_valid_name(name: &str) -> bool {
    !name.is_empty() && !name.contains(|c: char| c.is_whitespace() || c.is_control() || c == '+')
}

pub(crate) fn label(name: &str, id: [u8; 4]) -> String {
    format!("{name}+{:08x}", u32::from_be_bytes(id))
}

pub(crate) fn encode(key: &[u8; 32]) -> Zeroizing<String> {
    Zeroizing::new(BASE64.encode(Zeroizing::new([&[ED25519], &key[..]].concat())))
}

/// Drops what an editor may have put around a key.
pub(crate) fn trim(text: &str) -> Result<&str, KeyError> {
    let text = text.trim_start_matches(BYTE_ORDER_MARK).trim();
    if text.is_empty() { Err(KeyError::Malformed("it is empty")) } else { Ok(text) }
}

/// Splits at the first two plus signs only, because base64 may hold more.
pub(crate) fn split(text: &str) -> Result<(&str, &str, Zeroizing<[u8; 32]>), KeyError> {
    let mut parts = text.splitn(3, '+');
    let (Some(origin), Some(id), Some(encoded)) = (parts.next(), parts.next(), parts.next()) else {
        return Err(KeyError::Malformed("it does not have three parts"));
    };
    let bytes = BASE64.decode(encoded).map(Zeroizing::new);
    let bytes = bytes.map_err(|_| KeyError::Malformed("its last part is not base64"))?;
    let key = bytes.strip_prefix(&[ED25519]).and_then(|key| key.try_into().ok());
    Ok((origin, id, Zeroizing::new(key.ok_or(KeyError::Malformed("it is no Ed25519 key"))?)))
}
