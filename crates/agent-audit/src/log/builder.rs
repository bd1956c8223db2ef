use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

use audit_store::{Observer, Reader, Secret, Writer, WriterBuilder};

use super::Shared;
use super::intake::Intake;
use super::listeners::Listeners;
#[cfg(feature = "redact")]
use crate::redact::{Redactor, Rules};
use crate::{
    AuditLog, AuditSink, DirectoryStore, Environment, Error, ErrorKind, MemoryStore, Notice,
    NoticeKind, Result, SigningKey, Store, UnverifiedCheckpoint, VerifierKey,
};

/// Settings for an [`AuditLog`], and the ways to open one. With no place set, it is in memory.
///
/// ```
/// use agent_audit::AuditLog;
///
/// # let folder = tempfile::tempdir()?;
/// # let (path, key_path) = (folder.path().join("audit"), folder.path().join("keys/audit"));
/// let log = AuditLog::builder()
///     .directory(path)
///     .key_file(key_path)
///     .on_notice(|notice| eprintln!("audit: {notice}"))
///     .open()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct AuditLogBuilder {
    directory: Option<DirectoryStore>,
    store: Option<Arc<dyn Store>>,
    segment_size: Option<u64>,
    secret: Option<Secret>,
    find_secret: bool,
    verifier_key: Option<VerifierKey>,
    origin: Option<String>,
    environment: Option<Environment>,
    #[cfg(feature = "redact")]
    redaction: Option<Rules>,
    without_index: bool,
    listeners: Listeners,
}

impl AuditLog {
    /// Opens the log in the folder `path`, or makes it. Its secret key is beside the folder, with
    /// `.key` after the name.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::builder().directory(path).open()
    }

    /// Opens a log for reading, which takes no secret and no write access.
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Self::builder().directory(path).open_read_only()
    }

    /// A log that lasts as long as its handles, for tests and development.
    pub fn in_memory() -> Result<Self> {
        Self::builder().open()
    }

    /// For sinks, another store, another place for the key, and the rarer ways to open a log.
    pub fn builder() -> AuditLogBuilder {
        AuditLogBuilder::default()
    }
}

impl AuditLogBuilder {
    /// Keeps the log in a folder.
    pub fn directory(self, path: impl AsRef<Path>) -> Self {
        Self { directory: Some(DirectoryStore::new(path)), store: None, ..self }
    }

    /// Keeps the log in any store. To write, also name a key or its file.
    pub fn store(self, store: impl Store) -> Self {
        Self { store: Some(Arc::new(store)), directory: None, ..self }
    }

    audit_output::setters! {
        /// In a folder, begins a new segment before one would grow past `bytes`.
        segment_size(bytes: u64) => segment_size = Some(bytes);
        /// Where the secret key is, or is to be made.
        key_file(path: impl Into<PathBuf>) => secret = Some(Secret::File(path.into()));
        /// Signs with a key that you keep yourself. Only [`create`](Self::create) then makes a
        /// log in a store that you name, because nothing else shows that the key has never had one.
        signing_key(key: SigningKey) => secret = Some(Secret::Key(key));
        /// Lets a read-only handle use the secret key if it is in its usual place and can be read.
        use_secret_if_present() => find_secret = true;
        /// Holds the log to this public key, and not to the one that it carries.
        verifier_key(key: VerifierKey) => verifier_key = Some(key);
        /// The name of the log, if a key is made for it now. The default is unique.
        origin(origin: impl Into<String>) => origin = Some(origin.into());
        /// The fields that are added to events. By default they are read from the process, once.
        environment(environment: Environment) => environment = Some(environment);
        /// Removes secrets from each event before it is hashed, stored or given to a sink, and
        /// from refusals and notices. Such a handle refuses to import, as an import keeps its
        /// source exactly.
        #[cfg(feature = "redact")]
        redact(rules: Rules) => redaction = Some(rules);
        /// Has queries read the whole log, so that a forged index cannot hide a match.
        without_index() => without_index = true;
        /// Takes the notices, which otherwise go to `tracing`. It must not call the log.
        on_notice(handler: impl Fn(&Notice) + Send + Sync + 'static)
            => listeners.on_notice = Some(Box::new(handler));
        /// Hears how many entries of how many have been read, now and then during long work.
        on_progress(handler: impl Fn(u64, u64) + Send + Sync + 'static)
            => listeners.on_progress = Some(Box::new(handler));
        /// Reports the verdict of each check as `agt.audit.chain_valid`.
        #[cfg(feature = "metrics")]
        metrics(metrics: governance_events::AuditMetrics) => listeners.metrics = Some(metrics);
    }

    /// Attaches a sink, which gets a copy of each entry that this handle adds.
    pub fn sink(self, sink: impl AuditSink + 'static) -> Self {
        self.listeners.attach(Box::new(sink));
        self
    }

    /// Opens the log for writing, or makes it and its key if neither exists.
    pub fn open(self) -> Result<AuditLog> {
        match self.directory.is_none() && self.store.is_none() {
            true => self.create(),
            false => self.for_writing(WriterBuilder::open_or_create),
        }
    }

    /// Opens a log that exists, for writing.
    pub fn open_existing(self) -> Result<AuditLog> {
        self.for_writing(WriterBuilder::open)
    }

    /// Makes a log that does not exist.
    pub fn create(self) -> Result<AuditLog> {
        self.for_writing(WriterBuilder::create)
    }

    /// Makes a log whose first entry names the checkpoint of `old` and what is wrong with it: the
    /// remedy for damage that [`repair`](Self::repair) cannot mend. `old` is only read, and
    /// checked as by [`AuditLog::verify`]: a rollback or a rewrite is recorded only given `kept`.
    pub fn create_after(
        self,
        old: &AuditLog,
        kept: Option<&UnverifiedCheckpoint>,
    ) -> Result<AuditLog> {
        self.for_writing(|writer| writer.create_after(&old.0.reader, kept))
    }

    /// Opens a log after reading all of it. A bad tail that no checkpoint covers is set aside and
    /// recorded, and the index is made anew. Damage under the checkpoint is an error.
    pub fn repair(self) -> Result<AuditLog> {
        self.for_writing(WriterBuilder::repair)
    }

    /// Opens the log for reading. A damaged one opens too, so that it can be verified.
    pub fn open_read_only(mut self) -> Result<AuditLog> {
        let mut reader = Reader::shared(self.resolve_store());
        if let Some(key) = self.secret_for_reading()? {
            reader = reader.secret(key);
        }
        let listeners = Arc::new(std::mem::take(&mut self.listeners));
        let log = self.finish(None, reader.observer(listeners.clone()), listeners);
        match log.0.reader.key() {
            Err(error) if error.kind() != ErrorKind::Damaged => Err(error),
            _ => Ok(log),
        }
    }

    fn secret_for_reading(&self) -> Result<Option<SigningKey>> {
        let listeners = &self.listeners;
        match (&self.secret, self.usual_secret()) {
            (Some(named @ Secret::File(path)), _) => {
                let absent = format!("there is no secret key at {}", path.display());
                named.load(listeners)?.ok_or(Error::new(ErrorKind::InvalidInput, absent)).map(Some)
            }
            (Some(named), _) => named.load(listeners),
            (None, Some(usual)) if self.find_secret => usual.load(listeners).or_else(|error| {
                // An auditor is not meant to be able to read it.
                if error.cause().map(io::Error::kind) != Some(io::ErrorKind::PermissionDenied) {
                    listeners.tell(NoticeKind::Secret, format!("not using the secret: {error}"));
                }
                Ok(None)
            }),
            (None, _) => Ok(None),
        }
    }

    fn for_writing(
        mut self,
        open: impl FnOnce(WriterBuilder) -> Result<Writer>,
    ) -> Result<AuditLog> {
        let invalid = |message: &dyn fmt::Display| Error::new(ErrorKind::InvalidInput, message);
        let secret = match self.secret.clone().or_else(|| self.usual_secret()) {
            Some(secret) => secret,
            None if self.store.is_some() => return Err(invalid(&"name the log's secret key file")),
            None => {
                let origin = self.origin.as_deref();
                let made = origin.map_or_else(SigningKey::generate_unique, SigningKey::generate);
                Secret::Key(made.map_err(|error| invalid(&error))?)
            }
        };
        if let (Some(directory), Secret::File(path)) = (&self.directory, &secret)
            && directory.contains(path)
        {
            return Err(invalid(&"the secret key must lie outside the log, which auditors get"));
        }
        if matches!(secret, Secret::File(_)) && self.directory.is_none() && self.store.is_none() {
            return Err(invalid(&"a key file was named, but no directory or store for the log"));
        }
        // Opening can make a log or mend one, so this cannot wait until after it.
        if let Some(pinned) = &self.verifier_key
            && secret.load(&Quiet)?.is_none_or(|key| key.verifier_key() != pinned)
        {
            return Err(invalid(&"the secret key is missing, or does not fit the verifier key"));
        }
        let listeners = Arc::new(std::mem::take(&mut self.listeners));
        let mut writer =
            WriterBuilder::new(self.resolve_store(), secret).observer(listeners.clone());
        if let Some(origin) = &self.origin {
            writer = writer.origin(origin);
        }
        let writer = open(writer)?;
        let reader = writer.reader();
        Ok(self.finish(Some(writer), reader, listeners))
    }

    fn usual_secret(&self) -> Option<Secret> {
        self.directory.as_ref().map(|directory| Secret::File(directory.key_file()))
    }

    fn resolve_store(&self) -> Arc<dyn Store> {
        let size = self.segment_size.unwrap_or(DirectoryStore::DEFAULT_SEGMENT_SIZE);
        match (&self.directory, &self.store) {
            (Some(directory), _) => Arc::new(directory.clone().segment_size(size)),
            (None, Some(store)) => store.clone(),
            (None, None) => Arc::new(MemoryStore::new()),
        }
    }

    fn finish(
        self,
        writer: Option<Writer>,
        mut reader: Reader,
        listeners: Arc<Listeners>,
    ) -> AuditLog {
        if let Some(key) = self.verifier_key {
            reader = reader.verifier_key(key);
        }
        if self.without_index {
            reader = reader.without_index();
        }
        let intake = Intake {
            environment: self.environment.unwrap_or_else(Environment::from_process),
            #[cfg(feature = "redact")]
            redactor: match (&writer, self.redaction) {
                (Some(writer), Some(rules)) => {
                    Redactor::with_key(writer.log_secrets().redaction.clone(), rules)
                }
                _ => Redactor::off(),
            },
        };
        let shared = Shared { writer, reader, intake, listeners, is_closed: false.into() };
        super::AuditLog(Arc::new(shared))
    }
}

/// For a first look at a key that will be read again, with its notices.
struct Quiet;

impl Observer for Quiet {
    fn notice(&self, _: &Notice) {}
}

impl fmt::Debug for AuditLogBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("AuditLogBuilder");
        shown.field("directory", &self.directory).field("store", &self.store);
        shown.finish_non_exhaustive()
    }
}
