//! From outside bytes to agent-audit events: reading input, and redacting its secrets.
//!
//! The `agent-audit` crate re-exports what an application needs of this one.

pub mod input;
pub mod quoted;
#[cfg(feature = "redact")]
pub mod redact;
