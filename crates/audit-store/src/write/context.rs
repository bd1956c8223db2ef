use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use audit_merkle::Signer;

use super::ids::IdMaker;
use super::observer::GuardedObserver;
use crate::secret::Keys;
use crate::{Error, ErrorKind, NoticeKind, Result, Store};

/// The `agent_did` of the entries that a writer makes itself.
pub(super) const PRODUCT: &str = "agent-audit";

/// What never changes about a writer.
pub(super) struct Context {
    pub store: Arc<dyn Store>,
    pub observer: GuardedObserver,
    pub signer: Arc<dyn Signer>,
    pub keys: Arc<Keys>,
    pub key_file: Option<PathBuf>,
    pub ids: IdMaker,
    pub index_failure_told: AtomicBool,
}

impl Context {
    pub fn may_wait(&self) -> Result<()> {
        let message = "a log's own sink or observer cannot wait for that log, which waits for it";
        match self.observer.is_entered() {
            true => Err(Error::new(ErrorKind::NotWritable, message)),
            false => Ok(()),
        }
    }

    pub fn index_failed(&self, error: &io::Error) {
        if !self.index_failure_told.swap(true, Ordering::Relaxed) {
            let log = self.store.location();
            let message =
                format!("cannot update the index of {log}, so it will be slower: {error}");
            self.observer.tell(NoticeKind::Index, message);
        }
    }
}
