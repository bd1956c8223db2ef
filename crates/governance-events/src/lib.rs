//! What a policy gate calls on its hot path. Nothing here is chained or signed by itself; an
//! `AuditLog` of the crate `agent-audit` can serve as a backend or a sink, and then it is.
//!
//! A [`GovernanceAuditLogger`] hands each decision to its backends on the caller's thread. A
//! [`GovernanceEventProcessor`] never blocks: it queues events, and hands them to its sinks in
//! batches.
//!
//! ```
//! use governance_events::{
//!     AuditBackendSinkAdapter, GovernanceEvent, GovernanceEventKind, GovernanceEventProcessor,
//!     InMemoryBackend,
//! };
//!
//! let backend = InMemoryBackend::new();
//! let processor = GovernanceEventProcessor::new()?;
//! processor.add_sink(AuditBackendSinkAdapter::new(backend.clone()))?;
//! processor.on_event(
//!     GovernanceEvent::new(GovernanceEventKind::ToolCallBlocked)
//!         .with_agent_id("crm")
//!         .with_action("drop_table")
//!         .with_decision("deny"),
//! );
//! processor.shutdown(GovernanceEventProcessor::SHUTDOWN_TIMEOUT)?;
//! assert_eq!(backend.entries()[0].event_type(), "tool_call_blocked");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The feature `metrics` adds `AuditMetrics`, the `agt.audit.*` metrics through OpenTelemetry.

mod audit_event;
mod backend;
mod event;
mod lines;
mod logger;
#[cfg(feature = "metrics")]
mod metrics;
mod processor;
mod record;
mod signer;
mod sink;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub use audit_core::{CloudEvent, SinkError, Timestamp, json};
pub use backend::{AuditBackend, InMemoryBackend, JsonlFileBackend, LoggingBackend};
pub use event::{GovernanceEvent, GovernanceEventKind, ReadError, Severity};
pub use logger::{BackendError, GovernanceAuditLogger};
#[cfg(feature = "metrics")]
pub use metrics::AuditMetrics;
pub use processor::{
    BreakerState, Counts, GovernanceEventProcessor, ProcessorBuilder, ProcessorError, SinkStatus,
};
pub use record::DecisionRecord;
pub use signer::{GovernanceEventSigner, SignerError};
pub use sink::{
    AuditBackendSinkAdapter, GovernanceEventSink, SinkExportResult, StdoutGovernanceSink,
};

/// A panic in one backend or sink must not stop the others.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Calls a user's code, and takes a panic for a failure.
fn guarded<T>(call: impl FnOnce() -> Result<T, SinkError>) -> Result<T, SinkError> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|_| Err("it panicked".into()))
}

/// `Duration::MAX` is a fair way to say "for ever", and would overflow.
fn after(now: Instant, span: Duration) -> Instant {
    now + span.min(Duration::from_secs(100 * 365 * 86_400))
}
