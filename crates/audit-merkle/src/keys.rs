//! Ed25519 keys in the text forms of C2SP signed-note.

use std::fmt;
use std::str::FromStr;

use audit_core::{Hash, Printable};
use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;
use ed25519_dalek::Signer;
use zeroize::Zeroizing;

use crate::MacKey;

const SECRET_PREFIX: &str = "PRIVATE+KEY+";
const ED25519: u8 = 1;
const BYTE_ORDER_MARK: char = '\u{feff}';

/// Why a key cannot be read or made. It never quotes a key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The log's name is not allowed.
    #[error(
        "\"{}\" cannot be an origin: it must not be empty, nor hold a space, a control character or +",
        Printable::excerpt(.0)
    )]
    BadOrigin(String),
    /// A secret key was given where the public one belongs.
    #[error("this is the secret key; give the verifier key, which the log keeps in verifier.key")]
    SecretGiven,
    /// The text does not start as a secret key does.
    #[error("not a secret key: it does not start with {SECRET_PREFIX}")]
    NotSecret,
    /// The text is not a key; this says why.
    #[error("not a key of the form ORIGIN+ID+BASE64: {0}")]
    Malformed(&'static str),
    /// The system gave no random bytes.
    #[error("the system gave no random bytes: {0}")]
    NoRandomness(String),
}

/// The public key of a log, with its name: all that an auditor needs.
#[derive(Clone, PartialEq, Eq)]
pub struct VerifierKey {
    origin: String,
    id: [u8; 4],
    // Boxed because the expanded point is large, and keys travel inside errors and reports.
    key: Box<ed25519_dalek::VerifyingKey>,
}

impl VerifierKey {
    /// The log's name.
    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// The origin and the key id, which is how people tell keys apart.
    #[doc(hidden)]
    pub fn label(&self) -> String {
        label(&self.origin, self.id)
    }

    fn new(origin: &str, key: ed25519_dalek::VerifyingKey) -> Result<Self, KeyError> {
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

    fn with_id(self, stated: &str) -> Result<Self, KeyError> {
        let matches = stated.eq_ignore_ascii_case(&format!("{:08x}", u32::from_be_bytes(self.id)));
        matches.then_some(self).ok_or(KeyError::Malformed("its id does not match; was it edited?"))
    }

    pub(crate) fn id(&self) -> [u8; 4] {
        self.id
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

/// The secret of a log. It is wiped when dropped, and `Debug` does not show it.
#[derive(Clone)]
pub struct SigningKey {
    key: ed25519_dalek::SigningKey,
    verifier: VerifierKey,
    entries: MacKey,
}

impl SigningKey {
    /// How the text of every secret key begins.
    pub const PREFIX: &str = SECRET_PREFIX;

    /// A new key for the log called `origin`.
    pub fn generate(origin: &str) -> Result<Self, KeyError> {
        Self::from_seed(origin, &*random()?)
    }

    /// A new key for a log with a name that no other has.
    #[doc(hidden)]
    pub fn generate_unique() -> Result<Self, KeyError> {
        Self::generate(&format!("agent-audit/{:.24}", Hash::from_bytes(*random()?)))
    }

    /// The key that a 32-byte Ed25519 seed stands for.
    pub fn from_seed(origin: &str, seed: &[u8; 32]) -> Result<Self, KeyError> {
        let key = ed25519_dalek::SigningKey::from_bytes(seed);
        let verifier = VerifierKey::new(origin, key.verifying_key())?;
        Ok(Self { key, verifier, entries: MacKey::derive(seed, "entry signature") })
    }

    /// The public half.
    pub fn verifier_key(&self) -> &VerifierKey {
        &self.verifier
    }

    /// The secret as it is kept in a key file, without a line end. Wipe it after use.
    pub fn expose_secret(&self) -> String {
        [SECRET_PREFIX, &self.verifier.label(), "+", &encode(self.key.as_bytes())].concat()
    }

    /// The `signature` on the line of the entry with this hash.
    #[doc(hidden)]
    pub fn sign_entry(&self, entry_hash: Hash) -> Hash {
        self.entries.sign(&entry_hash.to_hex())
    }

    /// Whether this key made `signature` for the entry with this hash.
    #[doc(hidden)]
    pub fn signed_entry(&self, entry_hash: Hash, signature: Hash) -> bool {
        self.sign_entry(entry_hash).constant_time_eq(&signature)
    }

    /// A key of its own for another `purpose`, such as protecting an index.
    #[doc(hidden)]
    pub fn derive(&self, purpose: &str) -> MacKey {
        MacKey::derive(self.key.as_bytes(), purpose)
    }

    pub(crate) fn sign(&self, text: &str) -> [u8; 64] {
        self.key.sign(text.as_bytes()).to_bytes()
    }
}

impl FromStr for SigningKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let text = trim(text)?.strip_prefix(SECRET_PREFIX).ok_or(KeyError::NotSecret)?;
        let (origin, id, seed) = split(text)?;
        let key = Self::from_seed(origin, &seed)?;
        key.verifier.clone().with_id(id)?;
        Ok(key)
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SigningKey({})", self.verifier.label())
    }
}

pub(crate) fn is_valid_name(name: &str) -> bool {
    !name.is_empty() && !name.contains(|c: char| c.is_whitespace() || c.is_control() || c == '+')
}

pub(crate) fn label(name: &str, id: [u8; 4]) -> String {
    format!("{name}+{:08x}", u32::from_be_bytes(id))
}

pub(crate) fn random() -> Result<Zeroizing<[u8; 32]>, KeyError> {
    let mut bytes = Zeroizing::new([0; 32]);
    getrandom::fill(&mut *bytes).map_err(|error| KeyError::NoRandomness(error.to_string()))?;
    Ok(bytes)
}

fn encode(key: &[u8; 32]) -> Zeroizing<String> {
    Zeroizing::new(BASE64.encode(Zeroizing::new([&[ED25519], &key[..]].concat())))
}

/// Drops what an editor may have put around a key.
fn trim(text: &str) -> Result<&str, KeyError> {
    let text = text.trim_start_matches(BYTE_ORDER_MARK).trim();
    if text.is_empty() { Err(KeyError::Malformed("it is empty")) } else { Ok(text) }
}

/// Splits at the first two plus signs only, because base64 may hold more.
fn split(text: &str) -> Result<(&str, &str, Zeroizing<[u8; 32]>), KeyError> {
    let mut parts = text.splitn(3, '+');
    let (Some(origin), Some(id), Some(encoded)) = (parts.next(), parts.next(), parts.next()) else {
        return Err(KeyError::Malformed("it does not have three parts"));
    };
    let bytes = BASE64.decode(encoded).map(Zeroizing::new);
    let bytes = bytes.map_err(|_| KeyError::Malformed("its last part is not base64"))?;
    let key = bytes.strip_prefix(&[ED25519]).and_then(|key| key.try_into().ok());
    Ok((origin, id, Zeroizing::new(key.ok_or(KeyError::Malformed("it is no Ed25519 key"))?)))
}
