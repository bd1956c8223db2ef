//! From outside bytes to agent-audit events: reading input, scanning JSON, and redaction.
//!
//! The `agent-audit` crate re-exports what an application needs of this one.

pub mod input;
pub mod lenient;
#[cfg(feature = "redact")]
pub mod redact;
