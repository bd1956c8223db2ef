use audit_core::Hash;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

/// An HMAC-SHA256 key, held only as hash states that wipe themselves when dropped.
#[derive(Clone, derive_more::Debug)]
#[debug("Secret(..)")]
pub(super) struct Secret(Hmac<Sha256>);

impl Secret {
    pub(super) fn new(secret: &[u8]) -> Self {
        // RFC 2104's padding, done here because keying from a whole block cannot fail.
        let mut block = Zeroizing::new([0; 64]);
        match block.get_mut(..secret.len()) {
            Some(start) => start.copy_from_slice(secret),
            None => {
                let digest = Zeroizing::new(<[u8; 32]>::from(Sha256::digest(secret)));
                block[..32].copy_from_slice(&*digest);
            }
        }
        Self(Hmac::new((&*block).into()))
    }

    pub(super) fn sign(&self, message: &[u8]) -> Hash {
        Hash::from_bytes(self.0.clone().chain_update(message).finalize().into_bytes().into())
    }
}
