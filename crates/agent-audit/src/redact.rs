//! Takes secrets out of text, JSON and events, before anything is hashed or written.
//!
//! Each secret gives way to a mark, `[REDACTED:kind:fingerprint]`. The fingerprint is keyed, so
//! equal secrets have equal marks, and a guess cannot be checked without the key.
//!
//! ```
//! use agent_audit::redact::Rules;
//! use agent_audit::{AuditEvent, AuditLog};
//!
//! let log = AuditLog::builder().redact(Rules::new().pattern(r"EMP-\d{6}")?).open()?;
//! let event = AuditEvent::new("tool_invocation", "did:web:example.com:ops", "shell");
//! let entry = log.log(event.with("command", "deploy --password hunter2 --as EMP-004211"))?;
//! assert!(!entry.to_json().contains("hunter2") && !entry.to_json().contains("EMP-004211"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use audit_intake::redact::{Captured, PatternError, Redactor, Rules};

use crate::{AuditLog, Result};

impl AuditLog {
    /// A redactor whose key is derived from this log's secret, so that all its writers make the
    /// same marks. To have the log apply one itself, see [`redact`](crate::AuditLogBuilder::redact).
    pub fn redactor(&self, rules: Rules) -> Result<Redactor> {
        Ok(Redactor::with_key(self.writer()?.log_secrets().redaction.clone(), rules))
    }
}
