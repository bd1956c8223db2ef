use audit_core::AuditEntry;

use crate::Result;

/// What became of each draft of a batch, in order. One that is refused costs only itself.
pub type Outcomes = Vec<Result<Receipt>>;

/// An entry that is durable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub(super) entry: AuditEntry,
    pub(super) is_new: bool,
}

impl Receipt {
    /// The entry.
    pub fn entry(&self) -> &AuditEntry {
        &self.entry
    }

    /// The entry, owned.
    pub fn into_entry(self) -> AuditEntry {
        self.entry
    }

    /// False if the event was a retry, and this is the entry that the first attempt made.
    pub fn is_new(&self) -> bool {
        self.is_new
    }
}
