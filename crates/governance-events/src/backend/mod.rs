mod file;
mod logging;
mod memory;

use std::sync::Arc;

use audit_core::SinkError;

pub use file::JsonlFileBackend;
pub use logging::LoggingBackend;
pub use memory::InMemoryBackend;

use crate::DecisionRecord;

/// Receives decisions. Only [`write`](Self::write) is required.
///
/// Several threads may call it at once. After an error or a panic it is still called with later
/// records; the failed ones are not offered again.
pub trait AuditBackend: Send + Sync {
    /// Takes one record.
    fn write(&self, record: &DecisionRecord) -> Result<(), SinkError>;

    /// Takes several. By default it offers each to [`write`](Self::write), even after one has
    /// failed, and returns the first error.
    fn write_batch(&self, records: &[DecisionRecord]) -> Result<(), SinkError> {
        let errors = records.iter().filter_map(|record| self.write(record).err());
        errors.reduce(|first, _| first).map_or(Ok(()), Err)
    }

    /// Passes on whatever the backend still holds.
    fn flush(&self) -> Result<(), SinkError> {
        Ok(())
    }

    /// What to call this backend in reports. By default, the name of its type.
    fn name(&self) -> &str {
        std::any::type_name::<Self>()
    }
}

macro_rules! forward_through {
    ($($pointer:ident),*) => {$(
        impl<B: AuditBackend + ?Sized> AuditBackend for $pointer<B> {
            fn write(&self, record: &DecisionRecord) -> Result<(), SinkError> {
                B::write(self, record)
            }
            fn write_batch(&self, records: &[DecisionRecord]) -> Result<(), SinkError> {
                B::write_batch(self, records)
            }
            fn flush(&self) -> Result<(), SinkError> {
                B::flush(self)
            }
            fn name(&self) -> &str {
                B::name(self)
            }
        }
    )*};
}

forward_through!(Arc, Box);
