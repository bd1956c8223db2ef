use std::sync::Arc;
use std::time::Duration;

use audit_merkle::{Checkpoint, SigningKey, VerifierKey};

use crate::secret::Keys;
use crate::{KeySource, Observer, Result, Store};

/// Reads and checks a log. It needs no secret and no write access.
#[derive(Clone, derive_more::Debug)]
#[debug("Reader({store:?})")]
#[must_use]
pub struct Reader {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) observer: Arc<dyn Observer>,
    pub(crate) secret: Option<Arc<Keys>>,
    pub(crate) pinned: Option<VerifierKey>,
    pub(crate) patience: Duration,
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

    /// How long to wait for a live writer to sign its latest entries. The default is three seconds.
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
        let header = self.header()?;
        let checkpoint =
            header.key(self.trust().key).and_then(|(key, source)| header.verify(&key, source));
        checkpoint.map_err(|problem| self.store.refuse(problem))
    }

    /// The key that the log is checked with.
    pub fn key(&self) -> Result<(VerifierKey, KeySource)> {
        self.header()?.key(self.trust().key).map_err(|problem| self.store.refuse(problem))
    }
}
