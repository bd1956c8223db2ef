//! Verifies and imports the files of Microsoft's Agent Governance Toolkit.
//!
//! ```no_run
//! use agent_audit::AuditLog;
//! use agent_audit::toolkit::{Secret, Verifier};
//!
//! let verifier = Verifier::new().secret(Secret::read("hmac.secret")?);
//! println!("{:?}", verifier.verify("audit.jsonl")?.notices());
//!
//! let plan = verifier.plan_import(["audit.20261220120000.jsonl", "audit.jsonl"])?;
//! assert!(plan.files().iter().all(|file| file.verdict().is_valid()));
//! let imported = AuditLog::open("audit")?.import(&plan)?;
//! println!("{} entries were new", imported.added);
//! # Ok::<(), agent_audit::Error>(())
//! ```

mod adopt;
mod batches;
mod capture;
mod chain;
mod export;
mod file;
mod format;
mod import;
mod line;
mod proof;
mod secret;
mod signed;
mod tree;

use std::fmt;
use std::sync::Arc;

use audit_sinks::{HashChainVerifier, SignedAuditEntry};

pub use file::HistoryFile;
use file::Snapshot;
pub use format::Format;
pub use import::{CheckedFile, ImportPlan, Imported};
pub use proof::verify_proof;
pub use secret::Secret;

use crate::{Hash, Result, Timestamp, Verification};

type Progress = dyn Fn(u64, u64) + Send + Sync;
/// Is shown each entry, up to the first problem.
type Visit<'a> = dyn FnMut(&SignedAuditEntry) -> Result<()> + 'a;

/// Checks the toolkit's files, which it tells apart by their content.
#[derive(Clone, Default)]
pub struct Verifier {
    secret: Option<Secret>,
    progress: Option<Arc<Progress>>,
}

impl Verifier {
    /// Checks hashes and links, which a forger can recompute.
    pub fn new() -> Self {
        Self::default()
    }

    /// Checks signatures too, in the one format that has them.
    #[must_use]
    pub fn secret(self, secret: Secret) -> Self {
        Self { secret: Some(secret), ..self }
    }

    /// Hears how many bytes of the present file have been read, and its length.
    #[must_use]
    pub fn on_progress(self, progress: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(progress)), ..self }
    }

    /// Gives the verdict on one file, good or bad. Its notices say what the format cannot show,
    /// and a problem's `sequence` is the entry's position in the file.
    ///
    /// A file of another kind is an [`ErrorKind::InvalidInput`](crate::ErrorKind::InvalidInput).
    pub fn verify(&self, file: impl Into<HistoryFile>) -> Result<Verification> {
        let file = Snapshot::new(file.into(), self.progress.clone())?;
        Ok(self.check(&file, file.require_format()?, &[], &mut |_| Ok(()))?.verdict)
    }

    /// `earlier` holds the ends of the chains that a capture may continue.
    fn check(
        &self,
        file: &Snapshot,
        format: Format,
        earlier: &[Hash],
        visit: &mut Visit<'_>,
    ) -> Result<Checked> {
        let mut checked = match format {
            Format::File => return signed::check(file, self.secret.as_ref(), visit),
            Format::Stdout => capture::check(file, earlier, visit)?,
            Format::Export => export::check(file, visit)?,
        };
        if self.secret.is_some() {
            checked.verdict.add_notice("the secret was not used: this file has no signatures");
        }
        Ok(checked)
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier").field("secret", &self.secret).finish_non_exhaustive()
    }
}

#[derive(Debug)]
struct Checked {
    verdict: Verification,
    /// The hashes that a later capture may continue from.
    ends: Vec<Hash>,
    /// The time of the first entry that is chained to one which the file lacks.
    loose_start: Option<Timestamp>,
    /// The reading of the secret that the signatures were checked with.
    key: Option<HashChainVerifier>,
}

impl Default for Checked {
    fn default() -> Self {
        Self { verdict: Verification::blank(), ends: Vec::new(), loose_start: None, key: None }
    }
}
