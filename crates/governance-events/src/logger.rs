use std::fmt;
use std::sync::{Arc, Mutex};

use audit_core::{Printable, SinkError};
use serde::Serialize;

use crate::{AuditBackend, DecisionRecord, guarded, lock};

/// Hands each decision to every backend, on the caller's thread. Clones share their backends.
///
/// A backend that fails or panics costs the others nothing: all are called, and the error then
/// names each one that failed. With no backend, a record goes nowhere.
///
/// ```
/// use governance_events::{GovernanceAuditLogger, InMemoryBackend};
///
/// let (logger, backend) = (GovernanceAuditLogger::new(), InMemoryBackend::new());
/// logger.add_backend(backend.clone());
/// logger.log_decision("crm", "drop_table", "deny", "it is destructive", 0.4, ())?;
/// assert_eq!(backend.entries()[0].decision(), "deny");
/// # Ok::<(), governance_events::BackendError>(())
/// ```
#[derive(Clone, Default)]
pub struct GovernanceAuditLogger {
    /// Replaced whole, so that no lock is held while a backend runs.
    backends: Arc<Mutex<Backends>>,
}

type Backends = Arc<[Arc<dyn AuditBackend>]>;

impl GovernanceAuditLogger {
    /// The `event_type` that [`log_decision`](Self::log_decision) sets.
    pub const DECISION_TYPE: &str = "governance_decision";

    /// A logger with no backend.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a backend, at any time. It gets the records that are logged from now on.
    pub fn add_backend(&self, backend: impl AuditBackend + 'static) -> &Self {
        let mut backends = lock(&self.backends);
        *backends = backends.iter().cloned().chain([Arc::new(backend) as _]).collect();
        self
    }

    /// Logs a decision made now. `metadata` is a struct, a map, a JSON object, or `()` for none.
    pub fn log_decision(
        &self,
        agent_id: &str,
        action: &str,
        decision: &str,
        reason: &str,
        latency_ms: f64,
        metadata: impl Serialize,
    ) -> Result<(), BackendError> {
        self.log(
            &DecisionRecord::new(Self::DECISION_TYPE)
                .with_agent_id(agent_id)
                .with_action(action)
                .with_decision(decision)
                .with_reason(reason)
                .with_latency_ms(latency_ms)
                .with_metadata(metadata),
        )
    }

    /// Writes a record to every backend.
    pub fn log(&self, record: &DecisionRecord) -> Result<(), BackendError> {
        self.call_each(|backend| backend.write(record))
    }

    /// Flushes every backend.
    pub fn flush(&self) -> Result<(), BackendError> {
        self.call_each(|backend| backend.flush())
    }

    fn call_each(
        &self,
        method: impl Fn(&dyn AuditBackend) -> Result<(), SinkError>,
    ) -> Result<(), BackendError> {
        let backends = lock(&self.backends).clone();
        let failure = |backend: &Arc<dyn AuditBackend>| {
            let cause = guarded(|| method(backend.as_ref())).err()?;
            Some((backend.name().to_owned(), cause))
        };
        let failures: Vec<_> = backends.iter().filter_map(failure).collect();
        if failures.is_empty() { Ok(()) } else { Err(BackendError(failures)) }
    }
}

impl fmt::Debug for GovernanceAuditLogger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let backends = lock(&self.backends).clone();
        let names: Vec<_> = backends.iter().map(|backend| backend.name()).collect();
        f.debug_tuple("GovernanceAuditLogger").field(&names).finish()
    }
}

/// Some backends failed. The others did what was asked.
#[derive(Debug)]
pub struct BackendError(Vec<(String, SinkError)>);

impl BackendError {
    /// The name of each backend that failed, and why.
    pub fn failures(&self) -> impl Iterator<Item = (&str, &SinkError)> {
        self.0.iter().map(|(name, cause)| (name.as_str(), cause))
    }
}

impl fmt::Display for BackendError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.failures().enumerate().try_for_each(|(position, (name, cause))| {
            let separator = if position == 0 { "" } else { "; " };
            write!(f, "{separator}the backend {} failed: {cause}", Printable::new(name))
        })
    }
}

impl std::error::Error for BackendError {}
