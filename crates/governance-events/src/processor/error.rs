use std::io;

/// Why a processor could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProcessorError {
    /// A setting, or the variable that stands for it, is unusable.
    #[error("{name} must be {expected}, and is {value}")]
    #[non_exhaustive]
    Setting {
        /// The builder's method or the variable.
        name: &'static str,
        /// What it was.
        value: String,
        /// What it may be.
        expected: &'static str,
    },
    /// A thread could not be started.
    #[error("cannot start a thread: {0}")]
    Thread(io::Error),
    /// The processor has been shut down.
    #[error("the processor has been shut down")]
    ShutDown,
    /// These sinks had not finished when the time was up.
    #[error("the time was up before these sinks had finished: {}", .0.join(", "))]
    TimedOut(Vec<String>),
    /// A sink failed to flush or to shut down. The others did.
    #[error("the sink {name} failed: {cause}")]
    #[non_exhaustive]
    Sink {
        /// Its name.
        name: String,
        /// Its error.
        cause: crate::SinkError,
    },
}
