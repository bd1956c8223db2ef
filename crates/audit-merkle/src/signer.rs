//! Signs checkpoints with a key that may be out of reach.

use audit_core::Hash;
use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;

use crate::checkpoint::{Note, SIGNATURE_MARK};
use crate::{Checkpoint, VerifierKey};

/// Why a [`Signer`] gave no signature.
pub type SignerError = Box<dyn std::error::Error + Send + Sync>;

/// Whatever holds a log's Ed25519 key: a [`SigningKey`](crate::SigningKey), an agent or a device.
pub trait Signer: Send + Sync {
    /// The public half of the key.
    fn verifier_key(&self) -> &VerifierKey;

    /// The Ed25519 signature of `message`. After an error, a later call may succeed.
    fn sign(&self, message: &[u8]) -> Result<[u8; 64], SignerError>;
}

impl Checkpoint {
    /// States that the log of `signer` has `size` entries and this `root`. The signature is
    /// checked, so a faulty signer causes an error and never a bad checkpoint.
    pub fn sign_with(signer: &dyn Signer, size: u64, root: Hash) -> Result<Self, SignerError> {
        let key = signer.verifier_key();
        let text = statement(key, size, root);
        Ok(signed_note(key, &text, signer.sign(text.as_bytes())?, size, root).verify(key)?)
    }
}

/// The lines of a checkpoint that are signed.
pub(crate) fn statement(key: &VerifierKey, size: u64, root: Hash) -> String {
    format!("{}\n{size}\n{}\n", key.origin(), BASE64.encode(root.as_bytes()))
}

pub(crate) fn signed_note(
    key: &VerifierKey,
    statement: &str,
    signature: [u8; 64],
    size: u64,
    root: Hash,
) -> Note {
    let encoded = BASE64.encode([&key.id[..], &signature].concat());
    let text = format!("{statement}\n{SIGNATURE_MARK}{} {encoded}\n", key.origin());
    Note { text, signed_length: statement.len(), size, root, untidy: false }
}
