use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use audit_core::Hash;
use audit_sinks::delivery::Destination;
use audit_store::{Error, ErrorKind, Observer, Reader, RemedyKind, Result, Uncovered};

use super::{Cursor, Forwarder, Sender};

/// The folder of cursors, inside a log's own.
const CURSORS: &str = "cursors";
const PATIENCE: Duration = Duration::from_secs(30);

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

/// Prepares to send the log of `reader` to `destination`. `signed_reader` signs what it can, and
/// gives a reader whose snapshots end at the checkpoint.
pub fn forwarder(
    reader: Reader,
    signed_reader: impl Fn() -> Result<Reader> + Send + Sync + 'static,
    observer: Arc<dyn Observer>,
    destination: impl Destination + 'static,
) -> ForwarderBuilder {
    let sender = Sender {
        counts: Default::default(),
        reader: reader.uncovered(Uncovered::Ignore),
        signed_reader: Box::new(signed_reader),
        observer,
        destination: Box::new(destination),
        patience: PATIENCE,
        stop: Arc::default(),
        never_gives_up: false,
    };
    let (cursor_file, fallback_folder, start_at) = (None, None, None);
    ForwarderBuilder { sender, cursor_file, fallback_folder, start_at, batch_size: 1000 }
}

impl ForwarderBuilder {
    setters! {
        /// Keeps the cursor in this file. By default each destination has one in the log's folder.
        cursor_file(path: impl Into<PathBuf>) => cursor_file = Some(path.into());
        /// Keeps the cursor in this folder if the log has none, or one that this user may not write
        /// to. Many logs and destinations can share it.
        fallback_cursor_folder(path: impl Into<PathBuf>) => fallback_folder = Some(path.into());
        /// The sequence at which a new cursor starts; 0 unless set. One that exists is not moved.
        start_at(sequence: u64) => start_at = Some(sequence);
        /// The most entries in flight; 1,000 unless set. A batch also ends at 4 MiB.
        batch_size(entries: usize) => batch_size = entries.max(1);
        /// How long after the last progress a new attempt may begin; 30 seconds unless set.
        /// [`Forwarder::follow`] never gives up.
        patience(patience: Duration) => sender.patience = patience;
        /// Once `flag` is true, the running call returns after the attempt in flight.
        stop_when(flag: Arc<AtomicBool>) => sender.stop = flag;
    }

    /// Takes the cursor. It fails if another forwarder holds it, if it is another log's or another
    /// destination's, or if the log no longer holds what was sent.
    pub fn open(self) -> Result<Forwarder> {
        let mut snapshot = self.sender.reader.snapshot()?;
        let cursor = self.take_cursor()?;
        if self.start_at.is_some() && !cursor.is_new() {
            let (path, next) = (cursor.path.display(), cursor.next());
            self.sender.tell(format_args!(
                "the cursor {path} exists, and stays at entry {next}; remove it to start elsewhere"
            ));
        }
        cursor.check(&self.sender.reader, &mut snapshot)?;
        Ok(Forwarder { sender: self.sender, cursor, batch_size: self.batch_size })
    }

    fn take_cursor(&self) -> Result<Cursor> {
        let Sender { reader, destination, .. } = &self.sender;
        let take = |path| Cursor::take(path, destination.as_ref(), self.start_at.unwrap_or(0));
        if let Some(path) = &self.cursor_file {
            return take(path.clone());
        }
        let identity = destination.identity();
        let (key, _) = reader.key()?;
        let fallback =
            self.fallback_folder.as_ref().map(|to| to.join(name(&format!("{key} {identity}"))));
        let own = reader.folder().map(|log| log.join(CURSORS).join(name(&identity)));
        let remedy = || RemedyKind::NameCursorFile.of(reader.location());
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
