use std::sync::{Arc, Mutex};

use audit_core::SinkError;

use crate::{AuditBackend, DecisionRecord, lock};

/// Keeps every record, for tests. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct InMemoryBackend(Arc<Mutex<Vec<DecisionRecord>>>);

impl InMemoryBackend {
    /// An empty backend.
    pub fn new() -> Self {
        Self::default()
    }

    /// A copy of the records so far, oldest first.
    pub fn entries(&self) -> Vec<DecisionRecord> {
        lock(&self.0).clone()
    }
}

impl AuditBackend for InMemoryBackend {
    fn write(&self, record: &DecisionRecord) -> Result<(), SinkError> {
        lock(&self.0).push(record.clone());
        Ok(())
    }
}
