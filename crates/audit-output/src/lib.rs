//! Answers from an agent-audit log: exports, Decision BOMs, reports and forwarding.
//!
//! The `agent-audit` crate offers all of this as methods of its `AuditLog`.

pub mod bom;
pub mod export;
pub mod forward;
mod log;
#[cfg(feature = "report")]
pub mod report;

pub use log::Log;
