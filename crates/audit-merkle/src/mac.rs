//! Keys for MACs, each derived from a secret for one purpose.

use std::fmt;

use audit_core::Hash;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use zeroize::Zeroizing;

/// An HMAC-SHA256 key derived from a [`SigningKey`](crate::SigningKey) for one purpose.
#[doc(hidden)]
#[derive(Clone)]
pub struct MacKey(Hmac<Sha256>);

impl MacKey {
    /// The MAC of `message`. Compare MACs with [`Hash::constant_time_eq`].
    pub fn sign(&self, message: &[u8]) -> Hash {
        Hash::from_bytes(self.0.clone().chain_update(message).finalize().into_bytes().into())
    }

    /// A key for `purpose` from a secret of any length. A plain hash of the secret, which may be
    /// stored elsewhere, does not give it away.
    #[doc(hidden)]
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
