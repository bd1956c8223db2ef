use std::sync::Arc;

use crate::AuditEntry;

/// Whatever went wrong in a sink. Any error, and any string, converts with `?` or `into()`.
pub type SinkError = Box<dyn std::error::Error + Send + Sync + 'static>;

/// Receives copies of a log's entries. Only [`write`](Self::write) is required.
///
/// A log calls its sinks one call at a time, in log order, and only with entries that are
/// already durable. A sink must not write to, flush or close the log that is calling it.
///
/// An error or a panic loses nothing from the log and does not affect other sinks. The log
/// reports and counts it, does not offer those entries again, and goes on calling the sink with
/// later ones.
pub trait AuditSink: Send + Sync {
    /// Takes one entry.
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError>;

    /// Takes entries that were committed together.
    ///
    /// By default it offers each to [`write`](Self::write), even after one has failed, and
    /// returns the first error.
    fn write_batch(&self, entries: &[AuditEntry]) -> Result<(), SinkError> {
        entries.iter().map(|entry| self.write(entry)).fold(Ok(()), Result::and)
    }

    /// Passes on whatever the sink still holds.
    fn flush(&self) -> Result<(), SinkError> {
        Ok(())
    }

    /// Checks the sink's own copy, if it keeps one. Damage is an error.
    fn verify_integrity(&self) -> Result<SinkIntegrity, SinkError> {
        Ok(SinkIntegrity::NothingToCheck)
    }

    /// The last call that a log makes. By default it flushes.
    fn close(&self) -> Result<(), SinkError> {
        self.flush()
    }

    /// What to call this sink in reports. By default, the name of its type.
    fn name(&self) -> &str {
        std::any::type_name::<Self>()
    }
}

/// What [`AuditSink::verify_integrity`] found, when it found no damage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SinkIntegrity {
    /// The sink read this many entries back, and they are valid.
    Intact(u64),
    /// The sink keeps no copy that it can read back.
    NothingToCheck,
}

macro_rules! forward_through {
    ($pointer:ident) => {
        impl<S: AuditSink + ?Sized> AuditSink for $pointer<S> {
            fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
                (**self).write(entry)
            }
            fn write_batch(&self, entries: &[AuditEntry]) -> Result<(), SinkError> {
                (**self).write_batch(entries)
            }
            fn flush(&self) -> Result<(), SinkError> {
                (**self).flush()
            }
            fn verify_integrity(&self) -> Result<SinkIntegrity, SinkError> {
                (**self).verify_integrity()
            }
            fn close(&self) -> Result<(), SinkError> {
                (**self).close()
            }
            fn name(&self) -> &str {
                (**self).name()
            }
        }
    };
}

forward_through!(Arc);
forward_through!(Box);
