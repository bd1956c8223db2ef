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

pub use audit_toolkit::{
    CheckedFile, Format, HistoryFile, ImportPlan, Imported, Secret, Verifier, verify_proof,
};

use crate::{AuditLog, Result};

impl AuditLog {
    /// Adopts the entries of the plan's valid files, each with its own id and time. Under
    /// `data.agent_audit.import` it says where it came from and what vouched for it.
    ///
    /// Entries that the log holds already are passed over, so after an error or a crash the same
    /// call finishes the work.
    pub fn import(&self, plan: &ImportPlan) -> Result<Imported> {
        #[cfg(feature = "redact")]
        if !self.0.intake.redactor.is_off() {
            let message = "an import keeps its source exactly, so open the log without `redact`";
            return Err(crate::Error::new(crate::ErrorKind::InvalidInput, message));
        }
        let submit = |drafts| Ok(self.writer()?.submit(drafts));
        audit_toolkit::import(plan, &self.0.reader, submit, |outcomes| self.count(outcomes))
    }
}
