//! The Decision Bill of Materials: what was done, under which rule, approved by whom.
//!
//! ```
//! use agent_audit::{AuditEvent, AuditLog};
//!
//! let log = AuditLog::in_memory()?;
//! log.log(
//!     AuditEvent::new("policy_evaluation", "did:web:example.com:crm", "drop_table")
//!         .policy_decision("denied by block-destructive")
//!         .matched_rule("block-destructive")
//!         .trace_id("cleanup-88"),
//! )?;
//! let bom = log.reconstructor()?.reconstruct("cleanup-88")?.ok_or("no such trace")?;
//! assert_eq!(bom.outcome(), Some("deny"));
//! assert_eq!(bom.missing_fields(), ["trust_score_at_decision"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`PolicyDecisionRecord`] goes into a log as an event, and can be read back:
//!
//! ```
//! use agent_audit::AuditLog;
//! use agent_audit::bom::PolicyDecisionRecord;
//!
//! let record = PolicyDecisionRecord::new("deny")
//!     .with_policy("production")
//!     .with_rule("block-destructive")
//!     .with_context("table", "contacts");
//! let entry = AuditLog::in_memory()?.log(record.to_event("did:web:example.com:crm", "drop_table"))?;
//! assert_eq!(PolicyDecisionRecord::from_entry(&entry), Some(record));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use audit_output::bom::{
    AuditSource, BOMField, BOMFieldCategory, BOMSource, DecisionBOM, DecisionBOMReconstructor,
    LogSource, Moment, PolicyDecisionRecord, PolicyEvaluation, PolicySource, SourceError,
    TraceSource, TraceSpan, TrustScore, TrustSource,
};

use crate::{AuditLog, Result};

impl AuditLog {
    /// Rebuilds decisions from the log as it is now.
    pub fn reconstructor(&self) -> Result<DecisionBOMReconstructor> {
        Ok(LogSource::new(self.snapshot()?).reconstructor())
    }
}
