use audit_core::{Printable, SinkError};

use crate::{AuditBackend, DecisionRecord};

/// Emits each record as a `tracing` event at INFO, with the target `agent_os.audit`. In a program
/// that has no `tracing` subscriber, it reaches the `log` crate's logger.
#[derive(Clone, Debug, Default)]
pub struct LoggingBackend {
    logger_name: Option<String>,
}

impl LoggingBackend {
    /// The target of its events.
    pub const TARGET: &str = "agent_os.audit";

    /// A backend with no name of its own.
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts a name in the events' field `logger`, since `tracing` fixes a target at compile time.
    pub fn named(logger_name: impl Into<String>) -> Self {
        Self { logger_name: Some(logger_name.into()) }
    }
}

impl AuditBackend for LoggingBackend {
    fn write(&self, record: &DecisionRecord) -> Result<(), SinkError> {
        // Quoted, so that an agent's text can pose neither as a line nor as another field.
        tracing::info!(
            target: LoggingBackend::TARGET,
            logger = self.logger_name.as_deref(),
            agent_id = ?record.agent_id(),
            action = ?record.action(),
            decision = ?record.decision(),
            reason = ?record.reason(),
            latency_ms = record.latency_ms(),
            metadata = %Printable::new(record.metadata().text()),
            "{:?}",
            record.event_type(),
        );
        Ok(())
    }
}
