//! Sinks that take copies of an audit log's entries, one feature each.
//!
//! ```
//! # #[cfg(feature = "file")] {
//! use audit_core::{AuditEvent, AuditSink, Draft, EntryId, Environment, Link, Timestamp};
//! use audit_sinks::{FileAuditSink, HashChainVerifier};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("audit.jsonl");
//! // Attached to an `AuditLog`, a sink gets its entries from that.
//! let event = AuditEvent::new("tool_invocation", "did:a", "search");
//! let place = Link::new(0, None, EntryId::from_bits(1), Timestamp::now());
//! let entry = Draft::new(event, &Environment::default())?.seal(place)?;
//!
//! let sink = FileAuditSink::open(&path, "a long random secret")?;
//! sink.write(&entry)?;
//! sink.close()?;
//!
//! let report = HashChainVerifier::new("a long random secret").verify_file(&path)?;
//! assert!(report.is_valid() && report.entries() == 1);
//! # }
//! # Ok::<(), audit_core::SinkError>(())
//! ```
//!
//! | Feature | Sink | Writes |
//! |---|---|---|
//! | `file` (default) | `FileAuditSink` | Signed, chained lines that the Agent Governance Toolkit also verifies |
//! | `stdout` (default) | `StdoutAuditSink` | One entry a line, to standard output or any writer |
//! | `otel` | `OTelLogsBackend`, `OTLPGovernanceSink` | OpenTelemetry log records, to your provider or by OTLP over HTTP |
//! | `otel-grpc` | The same | By OTLP over gRPC too |
//! | `splunk` | `remote::Splunk` | To Splunk's HTTP Event Collector |
//! | `elastic` | `remote::Elastic` | To the `_bulk` API of Elasticsearch or OpenSearch |
//! | `sentinel` | `remote::Sentinel` | To Microsoft Sentinel, through the Logs Ingestion API |
//! | `otlp` | `remote::Otlp` | OpenTelemetry log records over HTTP, with a receipt for each batch |
//! | `syslog` | `remote::Syslog` | RFC 5424 over TCP or TLS, in JSON or CEF |
//! | `webhook` | `remote::Webhook` | Batches of CloudEvents, optionally signed |
//! | `collector` | `remote::Collector`, `remote::CollectorClient` | To the log of an agent-audit collector |
//!
//! The feature `formats` writes a record as CEF or OCSF, and `delivery` has the trait for a
//! destination that a log can be forwarded to.
//!
//! To write a sink of your own, implement [`audit_core::AuditSink`]; you do not need this crate.

#[cfg(feature = "delivery")]
pub mod delivery;
#[cfg(feature = "file")]
mod file;
#[cfg(feature = "formats")]
pub mod formats;
#[cfg(feature = "_tls")]
#[cfg_attr(not(feature = "otel"), allow(dead_code, unused_imports, reason = "no sink uses it"))]
mod http;
#[cfg(any(feature = "otel", feature = "otlp"))]
mod log_record;
#[cfg(feature = "otel")]
mod otel;
#[cfg(feature = "_remote")]
#[allow(dead_code, reason = "each sink uses only a part of what they share")]
pub mod remote;
#[cfg(feature = "stdout")]
mod stdout;

#[cfg(feature = "file")]
#[doc(hidden)]
pub use file::UnsignedReader;
#[cfg(feature = "file")]
pub use file::{
    FileAuditSink, FileError, FileNotice, FileProblem, FileProblemKind, FileReport,
    HashChainVerifier, SignedAuditEntry, TornLine,
};
#[cfg(feature = "otel")]
pub use otel::{OTLPGovernanceSink, OTelError, OTelLogsBackend, OTelLogsBuilder};
#[cfg(feature = "stdout")]
pub use stdout::{StdoutAuditSink, StdoutError};

/// A panic in one call must not stop a sink for all later ones.
#[allow(dead_code, reason = "not every sink has a lock")]
fn lock<T: ?Sized>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
