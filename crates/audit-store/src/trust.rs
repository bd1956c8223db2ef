//! Reads a log's checkpoint and keys, and says what a reader has from elsewhere to check them with.

use std::thread;
use std::time::{Duration, Instant};

use audit_merkle::UnverifiedCheckpoint;
use audit_verify::{LogHeader, Trust};

use crate::store::{Presence, vanished};
use crate::{KeySource, Reader, Result, Store};

/// `is_known` is whether the caller has this log's secret, which shows that there was a log.
pub(crate) fn read_header(store: &dyn Store, is_known: bool) -> Result<LogHeader> {
    let checkpoint = store.checkpoint()?;
    if checkpoint.is_none() && store.presence()? == Presence::Absent {
        return Err(if is_known { store.refuse(vanished(store)) } else { store.no_log() });
    }
    Ok(LogHeader::parse(checkpoint.as_deref(), store.verifier_keys()?.as_deref()))
}

impl Reader {
    pub(crate) fn trust(&self) -> Trust<'_> {
        let (mut trust, secret) = (Trust::default(), self.usable_secret());
        let of_secret = secret.map(|keys| (&keys.verifier_key, KeySource::Secret));
        trust.key = self.pinned.as_ref().map(|key| (key, KeySource::Pinned)).or(of_secret);
        trust.entry_key = secret.map(|keys| &keys.entry_key);
        trust
    }

    /// The secret, unless another key is pinned.
    pub(crate) fn usable_secret(&self) -> Option<&crate::secret::Keys> {
        let keys = self.secret.as_deref()?;
        self.pinned.as_ref().is_none_or(|pinned| *pinned == keys.verifier_key).then_some(keys)
    }

    /// A reader may come while the log is being made.
    pub(crate) fn header(&self) -> Result<LogHeader> {
        let read = || read_header(self.store.as_ref(), self.usable_secret().is_some());
        read().ok().filter(|header| header.checkpoint().is_some()).map(Ok).unwrap_or_else(|| {
            self.store.await_creation();
            read()
        })
    }

    /// Waits for a live writer to sign at least `size` entries.
    pub(crate) fn await_checkpoint(&self, size: u64) -> Result<Option<UnverifiedCheckpoint>> {
        let start = Instant::now();
        loop {
            let found =
                self.store.checkpoint()?.and_then(|text| UnverifiedCheckpoint::parse(text).ok());
            let found = found.filter(|found| found.claimed_size() >= size);
            if found.is_some() || start.elapsed() >= self.patience {
                return Ok(found);
            }
            thread::sleep(Duration::from_millis(20));
        }
    }
}
