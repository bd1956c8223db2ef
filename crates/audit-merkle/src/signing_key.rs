//! The secret key of a log, from whose seed all its other keys come.

use std::fmt;
use std::str::FromStr;

use audit_core::Hash;
use zeroize::Zeroizing;

use crate::error::SECRET_PREFIX;
use crate::signer::{signed_note, statement};
use crate::verifier_key::{encode, split, trim};
use crate::{Checkpoint, EntryKey, KeyError, LogSecrets, Signer, SignerError, VerifierKey};

/// The secret of a log. It is wiped when dropped, and `Debug` does not show it.
#[derive(Clone)]
pub struct SigningKey {
    key: ed25519_dalek::SigningKey,
    verifier: VerifierKey,
    entry_key: EntryKey,
}

impl SigningKey {
    /// How the text of every secret key begins.
    pub const PREFIX: &str = SECRET_PREFIX;

    /// A new key for the log called `origin`.
    pub fn generate(origin: &str) -> Result<Self, KeyError> {
        Self::from_seed(origin, &*random()?)
    }

    /// A new key for a log with a name that no other has.
    pub fn generate_unique() -> Result<Self, KeyError> {
        Self::generate(&format!("agent-audit/{:.24}", Hash::from_bytes(*random()?)))
    }

    /// The key that a 32-byte Ed25519 seed stands for.
    pub fn from_seed(origin: &str, seed: &[u8; 32]) -> Result<Self, KeyError> {
        let key = ed25519_dalek::SigningKey::from_bytes(seed);
        let verifier = VerifierKey::new(origin, key.verifying_key())?;
        Ok(Self { key, verifier, entry_key: EntryKey::derive(seed) })
    }

    /// The public half.
    pub fn verifier_key(&self) -> &VerifierKey {
        &self.verifier
    }

    /// The secret as it is kept in a key file, without a line end. Wipe it after use.
    pub fn expose_secret(&self) -> String {
        [SECRET_PREFIX, &self.verifier.label(), "+", &encode(self.key.as_bytes())].concat()
    }

    /// The key for the `signature` on each entry's line.
    pub fn entry_key(&self) -> &EntryKey {
        &self.entry_key
    }

    /// The lasting secrets of a log that began with this key.
    pub fn log_secrets(&self) -> LogSecrets {
        LogSecrets::derive(self.key.as_bytes())
    }

    fn signature(&self, message: &[u8]) -> [u8; 64] {
        ed25519_dalek::Signer::sign(&self.key, message).to_bytes()
    }
}

impl Signer for SigningKey {
    fn verifier_key(&self) -> &VerifierKey {
        &self.verifier
    }

    fn sign(&self, message: &[u8]) -> Result<[u8; 64], SignerError> {
        Ok(self.signature(message))
    }
}

impl Checkpoint {
    /// States that the log of `key` has `size` entries and this `root`.
    pub fn sign(key: &SigningKey, size: u64, root: Hash) -> Self {
        let text = statement(&key.verifier, size, root);
        Self(signed_note(&key.verifier, &text, key.signature(text.as_bytes()), size, root))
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

pub(crate) fn random() -> Result<Zeroizing<[u8; 32]>, KeyError> {
    let mut bytes = Zeroizing::new([0; 32]);
    getrandom::fill(&mut *bytes).map_err(|error| KeyError::NoRandomness(error.to_string()))?;
    Ok(bytes)
}
