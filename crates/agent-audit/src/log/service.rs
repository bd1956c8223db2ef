//! What the collector needs of a log beyond the public API. None of it is stable.

pub use audit_core::{Draft, RESERVED_DATA_KEY, RESERVED_TYPE_PREFIX};
pub use audit_intake::input::check_event_size;
pub use audit_store::StateFile;

use crate::{AsyncAuditLog, EntryId, Receipt, Result};

#[doc(hidden)]
impl AsyncAuditLog {
    /// Like `log_batch`, for events that are checked already. It adds nothing to them.
    pub async fn submit(&self, drafts: Vec<Draft>) -> Result<Vec<Result<Receipt>>> {
        let log = self.as_blocking();
        Ok(log.count(log.writer()?.submit(drafts).await?))
    }

    /// What [`submit`](Self::submit)'s caller must apply, as a draft is past changing.
    #[cfg(feature = "redact")]
    pub fn redactor(&self) -> &crate::redact::Redactor {
        self.as_blocking().own_redactor()
    }

    /// Takes the store's lock and checks the log as a write would. It blocks.
    pub fn check_writable(&self) -> Result<()> {
        self.as_blocking().writer()?.checkpoint().map(drop)
    }

    /// The id that a damaged entry claims to have, if that can be read. It blocks.
    pub fn claimed_id(&self, sequence: u64) -> Option<EntryId> {
        self.as_blocking().reader().claimed_id(sequence).ok()?
    }
}
