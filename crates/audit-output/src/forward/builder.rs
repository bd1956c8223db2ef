use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use audit_core::Hash;
use audit_sinks::delivery::Destination;
use audit_store::{Error, ErrorKind, Result, Uncovered};

use super::{Cursor, Forwarder, Sender};
use crate::Log;

/// The folder of cursors, inside a log's own.
const CURSORS: &str = "cursors";

/// Settings for a [`Forwarder`].
#[derive(Debug)]
#[must_use]
pub struct ForwarderBuilder {
    sender: Sender,
    cursor_file: Option<PathBuf>,
    fallback_folder: Option<PathBuf>,
    start_at: Option<u64>,
    batch_size: usize,
}

/// Prepares to send `log` to `destination`.
pub fn forwarder(
    log: impl Log + 'static,
    destination: impl Destination + 'static,
) -> ForwarderBuilder {
    let sender = Sender::new(Arc::new(log), Box::new(destination));
    ForwarderBuilder {
        sender,
        cursor_file: None,
        fallback_folder: None,
        start_at: None,
        batch_size: 1000,
    }
}

impl ForwarderBuilder {
    /// Keeps the cursor in this file. By default each destination has one in the log's folder.
    pub fn cursor_file(self, path: impl Into<PathBuf>) -> Self {
        Self { cursor_file: Some(path.into()), ..self }
    }

    /// Keeps the cursor in this folder if the log has none, or one that this user may not write
    /// to. Many logs and destinations can share it.
    pub fn fallback_cursor_folder(self, path: impl Into<PathBuf>) -> Self {
        Self { fallback_folder: Some(path.into()), ..self }
    }

    /// The sequence at which a new cursor starts; 0 unless set. One that exists is not moved.
    pub fn start_at(self, sequence: u64) -> Self {
        Self { start_at: Some(sequence), ..self }
    }

    /// The most entries in flight; 1,000 unless set. A batch also ends at 4 MiB.
    pub fn batch_size(self, entries: usize) -> Self {
        Self { batch_size: entries.max(1), ..self }
    }

    /// How long after the last progress a new attempt may begin; 30 seconds unless set.
    /// [`Forwarder::follow`] never gives up.
    pub fn patience(mut self, patience: Duration) -> Self {
        self.sender.patience = patience;
        self
    }

    /// Once `flag` is true, the running call returns after the attempt in flight.
    pub fn stop_when(mut self, flag: Arc<AtomicBool>) -> Self {
        self.sender.stop = flag;
        self
    }

    /// Takes the cursor. It fails if another forwarder holds it, if it is another log's or another
    /// destination's, or if the log no longer holds what was sent.
    pub fn open(self) -> Result<Forwarder> {
        let mut snapshot = self.sender.log.reader().uncovered(Uncovered::Ignore).snapshot()?;
        let cursor = self.take_cursor()?;
        if self.start_at.is_some() && !cursor.is_new() {
            let (path, next) = (cursor.path().display(), cursor.next());
            self.sender.tell(format_args!(
                "the cursor {path} exists, and stays at entry {next}; remove it to start elsewhere"
            ));
        }
        cursor.check(&*self.sender.log, &mut snapshot)?;
        Ok(Forwarder { sender: self.sender, cursor, batch_size: self.batch_size })
    }

    fn take_cursor(&self) -> Result<Cursor> {
        let Sender { log, destination, .. } = &self.sender;
        let take = |path| Cursor::take(path, destination.as_ref(), self.start_at.unwrap_or(0));
        if let Some(path) = &self.cursor_file {
            return take(path.clone());
        }
        let identity = destination.identity();
        let key = log.verifier_key()?;
        let fallback =
            self.fallback_folder.as_ref().map(|to| to.join(name(&format!("{key} {identity}"))));
        let own = log.reader().folder().map(|log| log.join(CURSORS).join(name(&identity)));
        let remedy = || audit_store::RemedyKind::NameCursorFile.of(log.reader().location());
        match (own.map(take), fallback) {
            (Some(Err(error)), Some(fallback)) if is_forbidden(&error) => {
                self.sender.tell(format_args!("{error}, so the cursor is {}", fallback.display()));
                take(fallback)
            }
            (Some(Err(error)), None) if is_forbidden(&error) => Err(error.with_remedy(remedy())),
            (Some(taken), _) => taken,
            (None, Some(fallback)) => take(fallback),
            (None, None) => {
                let message = "the log has no folder to keep a cursor in";
                Err(Error::new(ErrorKind::InvalidInput, message).with_remedy(remedy()))
            }
        }
    }
}

fn name(identity: &str) -> String {
    format!("{}.json", &Hash::of(identity.as_bytes()).to_string()[..16])
}

fn is_forbidden(error: &Error) -> bool {
    use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
    let cause = error.cause::<io::Error>();
    cause.is_some_and(|cause| matches!(cause.kind(), PermissionDenied | ReadOnlyFilesystem))
}
