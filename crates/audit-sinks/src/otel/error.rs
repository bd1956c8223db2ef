use std::time::Duration;

/// Why exporting to OpenTelemetry could not start, or did not deliver.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OTelError {
    /// A variable has a bad value, which is not repeated because it may hold a credential.
    #[error("{name} {problem}")]
    #[non_exhaustive]
    Variable {
        /// The variable.
        name: String,
        /// What is wrong with it.
        problem: String,
    },
    /// The exporter could not be built, as with a bad certificate or proxy.
    #[error("cannot start the OTLP exporter: {0}")]
    Start(String),
    /// The queue had no room, so records were not taken.
    #[error("the OTLP queue is full, so {records} record(s) were not taken")]
    #[non_exhaustive]
    QueueFull {
        /// How many.
        records: u64,
    },
    /// Since the last report, the receiver rejected records or did not confirm them.
    #[error("{records} record(s) were not delivered over OTLP: {reason}")]
    #[non_exhaustive]
    Undelivered {
        /// How many.
        records: u64,
        /// The latest cause.
        reason: String,
    },
    /// A flush ran out of time. The records are still being sent.
    #[error("the OTLP export did not finish within {0:?}")]
    Timeout(Duration),
    /// The exporter's thread has ended.
    #[error("the OTLP exporter has stopped")]
    Stopped,
    /// The caller's provider could not flush.
    #[error("the OpenTelemetry provider could not flush: {0}")]
    Provider(String),
}
