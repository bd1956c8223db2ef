//! Keys for MACs, each derived from a secret for one purpose.

use std::fmt;

use audit_core::Hash;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use zeroize::Zeroizing;

/// Makes and checks the `signature` on an entry's line, which vouches for the entry until a
/// checkpoint covers it. It changes with the signing key, and cannot sign a checkpoint.
#[derive(Clone, Debug)]
pub struct EntryKey(MacKey);

impl EntryKey {
    /// The signature of the entry with this hash.
    pub fn sign(&self, entry_hash: Hash) -> Hash {
        self.0.sign(&entry_hash.to_hex())
    }

    /// Whether this key made `signature` for the entry with this hash. It takes constant time.
    pub fn verify(&self, entry_hash: Hash, signature: Hash) -> bool {
        self.sign(entry_hash).constant_time_eq(&signature)
    }

    pub(crate) fn derive(seed: &[u8; 32]) -> Self {
        Self(MacKey::derive(seed, "entry signature"))
    }
}

/// An HMAC-SHA256 key that was derived from a secret for one purpose.
#[derive(Clone)]
pub struct MacKey(Hmac<Sha256>);

impl MacKey {
    /// The MAC of `message`. Compare MACs with [`Hash::constant_time_eq`].
    pub fn sign(&self, message: &[u8]) -> Hash {
        Hash::from_bytes(self.0.clone().chain_update(message).finalize().into_bytes().into())
    }

    /// A key for `purpose` from a secret of any length. A plain hash of the secret, which may be
    /// stored elsewhere, does not give it away.
    pub fn from_secret(secret: &[u8], purpose: &str) -> Self {
        // The extract step of HKDF (RFC 5869, 2.2), with the salt of zeros.
        Self::derive(Self::new(&[0; 32]).sign(secret).as_bytes(), purpose)
    }

    pub(crate) fn derive(seed: &[u8; 32], purpose: &str) -> Self {
        let key = Self::new(seed).sign(format!("agent-audit {purpose} v1").as_bytes());
        Self::new(key.as_bytes())
    }

    fn new(key: &[u8; 32]) -> Self {
        // HMAC pads a short key with zeros, and the constructor for a whole block cannot fail.
        let mut block = Zeroizing::new([0; 64]);
        block[..32].copy_from_slice(key);
        Self(Hmac::new((&*block).into()))
    }
}

impl fmt::Debug for MacKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MacKey(..)")
    }
}
