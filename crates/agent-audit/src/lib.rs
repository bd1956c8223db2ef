//! A durable, provable audit trail for AI agents: what did this agent do, and who authorised it?
//!
//! ```
//! use agent_audit::{AuditEvent, AuditLog, EventType, Outcome, Query};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("audit");
//! let log = AuditLog::open(path)?;
//! let entry = log.log(
//!     AuditEvent::new(EventType::ToolInvocation, "did:web:example.com:crm", "delete_contact")
//!         .resource("crm/contacts/42")
//!         .approver_did("did:web:example.com:ops"),
//! )?; // on disk when this returns
//!
//! assert!(log.query(Query::new().outcome(Outcome::Denied))?.is_empty());
//! let proof = log.get_proof(entry.entry_id())?.expect("it was just logged");
//! proof.verify(&log.verifier_key()?)?;
//! log.verify_integrity()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Feature | Adds |
//! |---|---|
//! | `file`, `stdout` (default) | The file and standard-output sinks, in [`sinks`]; with `file`, also `toolkit` |
//! | `report` (default) | `AuditLog::report`: one HTML page about a log |
//! | `tokio` | `AsyncAuditLog` |
//! | `otel` | `sinks::OTelLogsBackend` and `sinks::OTLPGovernanceSink`, with OTLP over HTTP |
//! | `otel-grpc` | The same, with OTLP over gRPC too |
//! | `otlp`, `splunk`, `elastic`, `sentinel`, `syslog`, `webhook`, `collector` | That sink in `sinks::remote`, to attach or to [`forward`] to |
//! | `redact` | `redact`, which removes secrets before they are recorded |
//! | `mcp` | `mcp`, which records the calls between an MCP client and server |
//! | `hook` | `hook`, which records the hook events of coding agents |
//! | `postgres` | `PostgresStore` |
//! | `metrics` | `events::AuditMetrics`, through OpenTelemetry |

pub mod bom;
mod export;
pub mod forward;
#[cfg(feature = "hook")]
pub mod hook;
/// Reads events from files and pipes. Start at [`EventReader`](input::EventReader).
pub mod input {
    pub use audit_intake::input::{EventReader, InputError, InputErrorKind, ReadEvent};
}
mod log;
#[cfg(feature = "mcp")]
pub mod mcp;
mod recorder;
#[cfg(feature = "redact")]
pub mod redact;
#[cfg(feature = "report")]
mod report;
#[cfg(feature = "file")]
pub mod toolkit;

pub use audit_core::{
    Adjustment, AuditEntry, AuditEvent, AuditSink, CloudEvent, EntryError, EntryId, Environment,
    EventError, EventType, FORMAT_VERSION, Field, Hash, MAX_BODY_BYTES, MAX_DEPTH, MAX_INPUT_BYTES,
    Outcome, ParseError, Printable, SinkError, SinkIntegrity, Timestamp, arguments_hash,
    decode_text, json,
};
pub use audit_merkle::{
    AuditChain, ChainError, Checkpoint, CheckpointError, ConsistencyProof, InclusionProof,
    KeyError, Proof, ProofError, Side, SigningKey, Step, UnverifiedCheckpoint, VerifierKey,
};
pub use audit_sinks as sinks;
#[cfg(feature = "postgres")]
pub use audit_store::PostgresStore;
pub use audit_store::{
    DirectoryStore, Entries, Error, ErrorKind, KeySource, Matches, MemoryStore, Notice, NoticeKind,
    Problem, ProblemKind, Query, Receipt, Remedy, RemedyKind, Result, Snapshot, Store,
    Verification,
};
pub use export::{ExportFormat, Exported, is_export, verify_export};
pub use governance_events as events;
pub use log::*;
pub use recorder::Recorder;
#[cfg(feature = "report")]
pub use report::Report;

/// A panic in a caller's sink or handler must not stop the audit trail.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
