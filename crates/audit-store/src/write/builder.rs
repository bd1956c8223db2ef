use std::sync::Arc;

use audit_core::{AuditEvent, Draft};
use audit_merkle::{Signer, UnverifiedCheckpoint};

use super::context::{Context, PRODUCT};
use super::creation::{Creation, Opening};
use super::engine::{Engine, Refresh};
use super::ids::IdMaker;
use super::observer::GuardedObserver;
use super::queue::Queue;
use super::{Handle, Writer};
use crate::secret::Keys;
use crate::store::Presence;
use crate::{Error, ErrorKind, Observer, Reader, Result, Secret, Store};

/// The type of the first entry of a log that goes on from another.
const SUCCESSOR: &str = "agent-audit.successor";

/// Opens or makes a log for writing.
#[derive(derive_more::Debug)]
#[debug("WriterBuilder {{ store: {store:?}, .. }}")]
#[must_use]
pub struct WriterBuilder {
    store: Arc<dyn Store>,
    secret: Secret,
    signer: Option<Arc<dyn Signer>>,
    origin: Option<String>,
    observer: Arc<dyn Observer>,
}

impl Writer {
    /// The first step to opening or making a log.
    pub fn builder(store: impl Store, secret: Secret) -> WriterBuilder {
        WriterBuilder::new(Arc::new(store), secret)
    }
}

impl WriterBuilder {
    /// For a store that is shared, or whose kind is chosen at run time.
    pub fn new(store: Arc<dyn Store>, secret: Secret) -> Self {
        Self { store, secret, signer: None, origin: None, observer: Arc::new(()) }
    }

    /// The name of the log, if a key is made for it now. The default is unique.
    pub fn origin(self, origin: impl Into<String>) -> Self {
        Self { origin: Some(origin.into()), ..self }
    }

    /// Signs the checkpoints of new entries with `signer`, which must hold the secret's key.
    ///
    /// While it fails, entries are still durable and get their receipts. [`Writer::checkpoint`],
    /// `flush` and `close` return an error of the kind [`ErrorKind::Io`], and the writer gives a
    /// notice and keeps trying. The signer runs under the log's lock, and must not use the log.
    pub fn signer(self, signer: Arc<dyn Signer>) -> Self {
        Self { signer: Some(signer), ..self }
    }

    /// Who hears of notices and new entries.
    pub fn observer(self, observer: Arc<dyn Observer>) -> Self {
        Self { observer, ..self }
    }

    /// Opens the log, or makes it and its key file if neither exists.
    pub fn open_or_create(self) -> Result<Writer> {
        self.start(Creation::IfMissing, Refresh::Reread)
    }

    /// Opens a log that exists.
    pub fn open(self) -> Result<Writer> {
        self.start(Creation::Never, Refresh::Reread)
    }

    /// Makes a log that does not exist.
    pub fn create(self) -> Result<Writer> {
        self.start(Creation::Required, Refresh::Reread)
    }

    /// Opens a log after reading all of it. A bad tail that no checkpoint covers is set aside, and
    /// an entry records that; the index is made anew. Damage under the checkpoint is refused.
    pub fn repair(self) -> Result<Writer> {
        self.start(Creation::Never, Refresh::Repair)
    }

    /// Makes a log whose first entry names the checkpoint of `old`, and what is wrong with it.
    /// The old log is only read. `kept` is as for [`Reader::verify`].
    pub fn create_after(self, old: &Reader, kept: Option<&UnverifiedCheckpoint>) -> Result<Writer> {
        let presence = self.store.presence()?;
        if let (Secret::File(_), Presence::Absent) = (&self.secret, presence)
            && let Ok(Some(secret)) = self.secret.load(&())
            && old.key().is_ok_and(|(key, _)| key == *secret.verifier_key())
        {
            let message = "that is the old log's key file, and a new log needs a new key: name a \
                           file that does not exist yet";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let event = AuditEvent::new(SUCCESSOR, PRODUCT, "succeed_log").resource(old.location());
        let event = match old.verify(kept) {
            Ok(found) => event
                .with("checkpoint", found.checkpoint_text())
                .with("verifier_key", found.verifier_key().map(ToString::to_string))
                .with("key_source", found.key_source())
                .with("kept_checkpoint", kept.map(UnverifiedCheckpoint::text))
                .with("valid", found.is_valid())
                .with("entries", found.entries())
                .with("problem_count", found.problem_count())
                .with("problems", found.problems()),
            Err(error) if error.kind() == ErrorKind::NewerFormat => return Err(error),
            Err(error) if error.kind() == ErrorKind::NoLog => return Err(error),
            Err(error) => event.with("valid", false).with("error", error.to_string()),
        };
        // An empty log may be what an interrupted attempt left.
        let is_unused = presence == Presence::Unused;
        let writer = if is_unused { self.open_or_create() } else { self.create() }?;
        writer.append(vec![Draft::trusted(event)?])?.pop().transpose()?;
        writer.flush()?;
        Ok(writer)
    }

    fn start(self, creation: Creation, refresh: Refresh) -> Result<Writer> {
        let Self { store, secret, signer, origin, observer } = self;
        let origin = origin.as_deref();
        let opening =
            Opening { store: &*store, secret: &secret, creation, origin, observer: &*observer };
        let (key, appender) = opening.run()?;
        let keys = Arc::new(Keys::of(&key));
        let signer = signer.unwrap_or_else(|| Arc::new(key));
        if *signer.verifier_key() != keys.verifier_key {
            let (found, expected) = (signer.verifier_key().label(), keys.verifier_key.label());
            let message = format!("the signer holds the key {found}, and the secret is {expected}");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let key_file = if let Secret::File(path) = secret { Some(path) } else { None };
        let context = Arc::new(Context {
            store,
            observer: GuardedObserver(observer),
            signer,
            ids: IdMaker::new(&keys.secrets.entry_id),
            keys,
            key_file: key_file.and_then(|path| std::path::absolute(path).ok()),
            index_failure_told: false.into(),
        });
        let engine = Engine::open(context.clone(), appender, refresh)?;
        Ok(Writer(Arc::new(Handle(Queue::start(context, engine)?))))
    }
}
