//! Decides whether a log, an export or a proof of agent-audit is valid: bytes in, verdict out.
//! This crate does no I/O, and has no threads and no clock.
//!
//! ```
//! use std::collections::BTreeMap;
//!
//! use audit_verify::{KeySource, LogHeader, Trust, VerifierKey, verify_log};
//! # use audit_merkle::{Checkpoint, SigningKey, tree::empty_root};
//! # let secret = SigningKey::generate("example.com/audit")?;
//! # let checkpoint = Checkpoint::sign(&secret, 0, empty_root()).to_string();
//! # let (public_key, first_segment) = (secret.verifier_key().to_string(), b"");
//!
//! let key: VerifierKey = public_key.parse()?;
//! let mut trust = Trust::default();
//! trust.key = Some((&key, KeySource::Pinned));
//!
//! let header = LogHeader::parse(Some(checkpoint.as_bytes()), None);
//! let mut segments = BTreeMap::from([(0, first_segment)]);
//! assert!(verify_log(&header, &mut segments, trust)?.is_valid());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The [`kernel`] decides. It stops at the first thing that is wrong, and otherwise returns the
//! values that a valid [`Verification`] is made of. Only after a failure does the diagnosis read
//! the input again, to say what is wrong and where; it cannot make those values.

mod details;
mod diagnosis;
mod error;
mod export;
mod findings;
pub mod kernel;
mod log;
mod problem;
mod remedy;
mod verdict;

pub use audit_merkle::{Proof, ProofError, UnverifiedCheckpoint, VerifierKey};
pub use error::{Error, ErrorKind, Result};
pub use export::file::{Export, is_export};
pub use export::verify::verify_export;
pub use findings::{Findings, KeySource, unchecked_notice};
pub use log::header::{LogHeader, Trust};
pub use log::lines::{Chunk, Layout, Line, Lines, Place};
pub use log::source::Log;
pub use log::verify::verify_log;
pub use problem::{Problem, ProblemKind, entries};
pub use remedy::{Remedy, RemedyKind};
pub use verdict::{Confirmed, Verification};
