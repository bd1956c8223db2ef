//! Sinks that take copies of an audit log's entries, one feature each.
//!
//! | Feature | Sink | Writes |
//! |---|---|---|
//! | `file` (default) | `FileAuditSink` | Signed, chained lines that the Agent Governance Toolkit also verifies |
//! | `stdout` (default) | `StdoutAuditSink` | One entry a line, to standard output or any writer |
//!
//! To write a sink of your own, implement [`audit_core::AuditSink`]; you do not need this crate.

#[cfg(feature = "file")]
mod file;
#[cfg(feature = "stdout")]
mod stdout;

#[cfg(feature = "file")]
pub use file::{
    FileAuditSink, FileError, FileNotice, FileProblem, FileProblemKind, FileReport,
    HashChainVerifier, SignedAuditEntry, TornLine,
};
#[cfg(feature = "stdout")]
pub use stdout::{StdoutAuditSink, StdoutError};
