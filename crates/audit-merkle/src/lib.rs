//! The evidence of agent-audit: the hash chain, the RFC 6962 tree over it, and the signed
//! checkpoints that tie both to a key. This crate does no I/O, and is all it takes to check a proof.
//!
//! ```
//! use audit_merkle::{AuditChain, AuditEvent, Proof, SigningKey};
//!
//! let key = SigningKey::generate("example.com/audit")?;
//! let mut chain = AuditChain::new();
//! let id = chain.add_entry(AuditEvent::new("tool_invocation", "did:a", "search"))?.entry_id();
//! let text = chain.signed_proof(id, &key).expect("it was just added").to_json();
//!
//! // A stranger needs only the text and the public key.
//! let proof = Proof::check(&text, key.verifier_key())?;
//! assert_eq!(proof.checkpoint().size(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod chain;
mod checkpoint;
mod error;
mod link;
mod log_secrets;
mod mac;
mod proof;
mod signer;
mod signing_key;
pub mod tree;
mod verifier_key;

pub use audit_core::{AuditEntry, AuditEvent, EntryId, Hash};
pub use chain::{AuditChain, ChainError};
pub use checkpoint::{Checkpoint, MAX_SIGNATURES, UnverifiedCheckpoint};
pub use error::{CheckpointError, KeyError};
pub use link::{ChainHead, LinkError};
pub use log_secrets::LogSecrets;
pub use mac::{EntryKey, MacKey};
pub use proof::{
    ConsistencyProof, InclusionProof, MAX_PROOF_HASHES, Proof, ProofError, check_path, read_path,
};
pub use signer::{Signer, SignerError};
pub use signing_key::SigningKey;
pub use tree::{Side, Step};
pub use verifier_key::VerifierKey;
