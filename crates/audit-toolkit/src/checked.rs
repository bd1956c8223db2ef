//! What the check of any format is given, and gives.

use audit_core::{Hash, Timestamp};
use audit_sinks::{HashChainVerifier, SignedAuditEntry};
use audit_store::{Error, Result, Verification};

/// Is shown each entry, up to the first problem.
pub(crate) type Visit<'a> = dyn FnMut(&SignedAuditEntry) -> Result<()> + 'a;

/// Why a check ended early.
pub(crate) enum Stop<E> {
    Reading(E),
    Visiting(Error),
}

impl<E> From<E> for Stop<E> {
    fn from(error: E) -> Self {
        Self::Reading(error)
    }
}

#[derive(Debug)]
pub(crate) struct Checked {
    pub verdict: Verification,
    /// The hashes that a later capture may continue from.
    pub ends: Vec<Hash>,
    /// The time of the first entry that is chained to one which the file lacks.
    pub loose_start: Option<Timestamp>,
    /// The reading of the secret that the signatures were checked with.
    pub key: Option<HashChainVerifier>,
}

impl From<Verification> for Checked {
    fn from(verdict: Verification) -> Self {
        Self { verdict, ends: Vec::new(), loose_start: None, key: None }
    }
}
