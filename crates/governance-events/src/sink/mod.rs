mod adapter;
mod stdout;

use std::sync::Arc;
use std::time::Duration;

use audit_core::SinkError;

pub use adapter::AuditBackendSinkAdapter;
pub use stdout::StdoutGovernanceSink;

use crate::GovernanceEvent;

/// Receives batches of events. Only [`emit`](Self::emit) is required.
///
/// A processor gives each sink a thread of its own, and makes one call at a time, with batches in
/// order. It may block. An error, a panic and a call that outlasts the export timeout each fail
/// that batch, which is not offered again, and count towards the sink's circuit breaker.
pub trait GovernanceEventSink: Send + Sync {
    /// Takes a batch, which is never empty.
    fn emit(&self, events: &[GovernanceEvent]) -> Result<SinkExportResult, SinkError>;

    /// Passes on whatever the sink still holds, within `timeout`.
    fn force_flush(&self, timeout: Duration) -> Result<(), SinkError> {
        let _ = timeout;
        Ok(())
    }

    /// The last call that a processor makes. By default it flushes.
    fn shutdown(&self, timeout: Duration) -> Result<(), SinkError> {
        self.force_flush(timeout)
    }

    /// What to call this sink in reports and metrics. By default, the name of its type.
    fn name(&self) -> &str {
        std::any::type_name::<Self>()
    }
}

/// What a sink did with a batch, when it did not fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SinkExportResult {
    /// It took the events.
    Success,
    /// It chose not to, as a sampler or a disabled sink does. The breaker takes no notice.
    Dropped,
}

macro_rules! forward_through {
    ($($pointer:ident),*) => {$(
        impl<S: GovernanceEventSink + ?Sized> GovernanceEventSink for $pointer<S> {
            fn emit(&self, events: &[GovernanceEvent]) -> Result<SinkExportResult, SinkError> {
                S::emit(self, events)
            }
            fn force_flush(&self, timeout: Duration) -> Result<(), SinkError> {
                S::force_flush(self, timeout)
            }
            fn shutdown(&self, timeout: Duration) -> Result<(), SinkError> {
                S::shutdown(self, timeout)
            }
            fn name(&self) -> &str {
                S::name(self)
            }
        }
    )*};
}

forward_through!(Arc, Box);
