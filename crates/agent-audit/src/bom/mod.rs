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

mod assemble;
mod companion;
mod decision;
mod evidence;
mod log_source;
mod reconstructor;
mod result;
mod ruling;
mod sources;
#[cfg(feature = "report")]
mod stance;

pub use decision::PolicyDecisionRecord;
#[cfg(feature = "report")]
pub(crate) use evidence::import_of;
pub use log_source::LogSource;
pub use reconstructor::DecisionBOMReconstructor;
pub use result::{BOMField, BOMFieldCategory, BOMSource, DecisionBOM};
pub use sources::{
    AuditSource, Moment, PolicyEvaluation, PolicySource, SourceError, TraceSource, TraceSpan,
    TrustScore, TrustSource,
};
#[cfg(feature = "report")]
pub(crate) use stance::Stance;
