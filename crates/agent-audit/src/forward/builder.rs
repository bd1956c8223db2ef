use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;
use std::{fmt, io};

use audit_store::Uncovered;

use super::{Courier, Cursor, Destination, Forwarder};
use crate::{AuditLog, Error, ErrorKind, Hash, NoticeKind, Result};

/// The folder of cursors, inside a log's own.
const CURSORS: &str = "cursors";

/// Settings for a [`Forwarder`].
#[must_use]
pub struct ForwarderBuilder {
    log: AuditLog,
    destination: Box<dyn Destination>,
    cursor_file: Option<PathBuf>,
    spare_folder: Option<PathBuf>,
    start_at: Option<u64>,
    batch_size: usize,
    patience: Duration,
    stop: Arc<AtomicBool>,
}

impl AuditLog {
    /// Prepares to send this log to `destination`. A read-only handle will do.
    ///
    /// The log's handlers hear the forwarder's notices and progress.
    pub fn forwarder(&self, destination: impl Destination + 'static) -> ForwarderBuilder {
        ForwarderBuilder {
            log: self.clone(),
            destination: Box::new(destination),
            cursor_file: None,
            spare_folder: None,
            start_at: None,
            batch_size: 1000,
            patience: Duration::from_secs(30),
            stop: Arc::default(),
        }
    }
}

impl ForwarderBuilder {
    /// Keeps the cursor in this file. By default each destination has one in the log's folder.
    pub fn cursor_file(self, path: impl Into<PathBuf>) -> Self {
        Self { cursor_file: Some(path.into()), ..self }
    }

    /// Where cursors go if the log has no folder, or one that this user may not write to.
    #[doc(hidden)]
    pub fn spare_folder(self, path: impl Into<PathBuf>) -> Self {
        Self { spare_folder: Some(path.into()), ..self }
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
    pub fn patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Once `flag` is true, the running call returns after the attempt in flight.
    pub fn stop_when(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: flag, ..self }
    }

    /// Takes the cursor. It fails if another forwarder holds it, if it is another log's or another
    /// destination's, or if the log no longer holds what was sent.
    pub fn open(self) -> Result<Forwarder> {
        let mut snapshot = self.log.reader().uncovered(Uncovered::Ignore).snapshot()?;
        let cursor = self.take_cursor()?;
        if self.start_at.is_some() && !cursor.is_new() {
            let message = format!(
                "the cursor {} exists, and stays at entry {}; remove it to start elsewhere",
                cursor.path().display(),
                cursor.next()
            );
            self.log.tell(NoticeKind::Forwarding, message);
        }
        cursor.check(&self.log, &mut snapshot)?;
        let Self { log, destination, batch_size, patience, stop, .. } = self;
        let courier = Courier::new(log.clone(), destination, patience, stop);
        Ok(Forwarder { log, cursor, courier, batch_size })
    }

    fn take_cursor(&self) -> Result<Cursor> {
        let take = |path| Cursor::take(path, self.destination.as_ref(), self.start_at.unwrap_or(0));
        if let Some(path) = &self.cursor_file {
            return take(path.clone());
        }
        let identity = self.destination.identity();
        // One spare folder serves many logs.
        let key = self.log.verifier_key()?;
        let spare =
            self.spare_folder.as_ref().map(|to| to.join(name(&format!("{key} {identity}"))));
        let own = self.log.reader().folder().map(|log| log.join(CURSORS).join(name(&identity)));
        let advice = "name a file for the cursor (--cursor)";
        match (own.map(take), spare) {
            (Some(Err(error)), Some(spare)) if is_forbidden(&error) => {
                let message = format!("{error}, so the cursor is {}", spare.display());
                self.log.tell(NoticeKind::Forwarding, message);
                take(spare)
            }
            (Some(Err(error)), None) if is_forbidden(&error) => {
                Err(Error::caused_by(ErrorKind::Io, advice, error))
            }
            (Some(taken), _) => taken,
            (None, Some(spare)) => take(spare),
            (None, None) => {
                let message = format_args!("the log has no folder, so {advice}");
                Err(Error::new(ErrorKind::InvalidInput, message))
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

impl fmt::Debug for ForwarderBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("ForwarderBuilder");
        shown.field("log", &self.log).field("to", &self.destination.label()).finish_non_exhaustive()
    }
}
