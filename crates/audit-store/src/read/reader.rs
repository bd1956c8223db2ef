use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fmt, thread};

use audit_merkle::{Checkpoint, SigningKey, UnverifiedCheckpoint, VerifierKey};

use crate::keys::Keys;
use crate::trust::Metadata;
use crate::{KeySource, Observer, Result, Store};

/// Reads and checks a log. It needs no secret and no write access.
#[derive(Clone)]
#[must_use]
pub struct Reader {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) observer: Arc<dyn Observer>,
    pub(crate) secret: Option<Arc<Keys>>,
    pinned: Option<VerifierKey>,
    patience: Duration,
    pub(super) use_index: bool,
    pub(super) uncovered: Uncovered,
}

/// What a snapshot does about entries past the checkpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Uncovered {
    /// With the secret it checks their signatures, and without it does as [`Await`](Self::Await).
    #[default]
    Vouch,
    /// It waits for a live writer to sign them, and withholds them with a notice if none does.
    /// Every entry in the snapshot can then be proved.
    Await,
    /// It ends at the checkpoint, and does not look further.
    Ignore,
}

impl Reader {
    /// A reader of the log in `store`. Nothing is read yet.
    pub fn new(store: impl Store) -> Self {
        Self::shared(Arc::new(store))
    }

    /// Like [`new`](Self::new), for a store that is shared or whose kind is chosen at run time.
    pub fn shared(store: Arc<dyn Store>) -> Self {
        Self {
            store,
            observer: Arc::new(()),
            secret: None,
            pinned: None,
            patience: Duration::from_secs(3),
            use_index: true,
            uncovered: Uncovered::Vouch,
        }
    }

    /// Holds the log to this key, and not to the one that it carries.
    pub fn verifier_key(self, key: VerifierKey) -> Self {
        Self { pinned: Some(key), ..self }
    }

    /// With the secret, entries past the checkpoint are checked by their signatures, and a forged
    /// index is noticed. It is not used if another key is pinned.
    pub fn secret(self, key: SigningKey) -> Self {
        Self { secret: Some(Arc::new(Keys::of(&key))), ..self }
    }

    /// How long to wait for a live writer to sign its latest entries. The
    /// default is three seconds.
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Reads the whole log in place of the index, so that nothing can hide a match.
    pub fn without_index(self) -> Self {
        Self { use_index: false, ..self }
    }

    /// What snapshots do about entries past the checkpoint.
    pub fn uncovered(self, uncovered: Uncovered) -> Self {
        Self { uncovered, ..self }
    }

    /// Who hears of notices and progress.
    pub fn observer(self, observer: Arc<dyn Observer>) -> Self {
        Self { observer, ..self }
    }

    /// Where the log is, as a user would name it.
    pub fn location(&self) -> String {
        self.store.location()
    }

    /// The log's folder, if it is kept in one.
    pub fn folder(&self) -> Option<&std::path::Path> {
        self.store.folder()
    }

    /// The log's checkpoint. Its signature is checked; the entries are not read.
    pub fn checkpoint(&self) -> Result<Checkpoint> {
        let metadata = self.metadata()?;
        let key = metadata.key(self.expected_key());
        let checkpoint = key.and_then(|(key, source)| metadata.verified(&key, source));
        checkpoint.map_err(|problem| self.store.refuse(problem))
    }

    /// The key that the log is held to.
    pub fn key(&self) -> Result<(VerifierKey, KeySource)> {
        self.metadata()?.key(self.expected_key()).map_err(|problem| self.store.refuse(problem))
    }

    pub(crate) fn metadata(&self) -> Result<Metadata> {
        Metadata::read_when_made(self.store.as_ref(), self.usable_secret().is_some())
    }

    pub(crate) fn expected_key(&self) -> Option<(&VerifierKey, KeySource)> {
        let of_secret = self.secret.as_ref().map(|key| (&key.verifier_key, KeySource::Secret));
        self.pinned.as_ref().map(|key| (key, KeySource::Pinned)).or(of_secret)
    }

    pub(crate) fn usable_secret(&self) -> Option<&Keys> {
        let fits = |keys: &&Keys| self.pinned.as_ref().is_none_or(|p| *p == keys.verifier_key);
        self.secret.as_deref().filter(fits)
    }

    /// Waits for a live writer to sign at least `size` entries.
    pub(crate) fn await_checkpoint(
        &self,
        key: &VerifierKey,
        size: u64,
    ) -> Result<Option<Checkpoint>> {
        let start = Instant::now();
        loop {
            let found =
                self.store.checkpoint()?.and_then(|text| UnverifiedCheckpoint::parse(text).ok());
            if let Some(found) = found.filter(|found| found.claimed_size() >= size) {
                return Ok(found.verify(key).ok());
            }
            if start.elapsed() >= self.patience {
                return Ok(None);
            }
            thread::sleep(Duration::from_millis(20));
        }
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Reader").field(&self.store).finish()
    }
}
