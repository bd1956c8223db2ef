//! Sends a log to a SIEM or any other [`Destination`]: at least once, in order, and whole.
//!
//! ```
//! use agent_audit::forward::{Delivery, Destination, Record};
//! use agent_audit::{AuditEvent, AuditLog};
//!
//! struct Printer;
//!
//! impl Destination for Printer {
//!     fn deliver(&self, records: &[Record<'_>]) -> Delivery {
//!         records.iter().for_each(|record| println!("{}", record.to_json()));
//!         Delivery::taken(records.len())
//!     }
//!
//!     fn label(&self) -> String {
//!         "the printer".into()
//!     }
//! }
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("audit");
//! let log = AuditLog::open(path)?;
//! log.log(AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search"))?;
//!
//! let mut forwarder = log.forwarder(Printer).open()?;
//! assert_eq!(forwarder.catch_up()?.sent, 1);
//! assert_eq!(forwarder.catch_up()?.sent, 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod builder;
mod courier;
mod cursor;
mod refused;
mod resend;

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;
use std::{fmt, iter, thread};

pub use audit_sinks::delivery::{
    CheckpointRecord, Delivery, Destination, Obstacle, ObstacleKind, Record, Refusal,
};
use audit_store::Uncovered;
pub use builder::ForwarderBuilder;
use courier::Courier;
use cursor::Cursor;
pub use refused::Refused;

use crate::{
    AuditEntry, AuditLog, Checkpoint, Error, ErrorKind, NoticeKind, Query, Result, Snapshot,
};

/// How often a follower looks for a new checkpoint.
const POLL: Duration = Duration::from_millis(100);
const PAUSE_AFTER_FAILED_READ: Duration = Duration::from_secs(1);
const BATCH_BYTES: usize = 4 << 20;

/// Sends one log to one destination, and holds that destination's cursor until it is dropped.
///
/// It sends only what a signed checkpoint covers, and then that checkpoint, if the destination
/// [takes them](Destination::takes_checkpoints). The cursor moves only past what the destination
/// took or refused for good, so a crash repeats one batch at most.
pub struct Forwarder {
    log: AuditLog,
    cursor: Cursor,
    courier: Courier,
    batch_size: usize,
}

/// What a [`Forwarder`] has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Forwarded {
    /// Entries that the destination took.
    pub sent: u64,
    /// Times that an entry was offered again after a failure.
    pub retried: u64,
    /// Entries that it refused for good, which are on the [list](Forwarder::refused).
    pub refused: u64,
    /// Of those sent, the ones that went as a stub or with a value cut.
    pub shortened: u64,
    /// Signed checkpoints that it took.
    pub checkpoints: u64,
    /// Those that it refused, or may have. The next call offers the latest again.
    pub checkpoints_refused: u64,
}

impl Forwarder {
    /// Sends all that the log holds now, and says what this call did.
    ///
    /// It fails with [`ErrorKind::Sink`], whose [cause](crate::Error::cause) is an [`Obstacle`],
    /// when the destination stays away past the [patience](ForwarderBuilder::patience), and at once
    /// when it turns down the credentials or the settings. The rest wait for the next call.
    pub fn catch_up(&mut self) -> Result<Forwarded> {
        self.courier.begin(false);
        let snapshot = self.log.signed_reader()?.snapshot()?;
        self.send(snapshot).map(|()| self.last_run())
    }

    /// Sends entries as they are signed, through any outage, until it is told to
    /// [stop](ForwarderBuilder::stop_when). Obstacles are notices. It fails only if the log is
    /// damaged or gone, or if the cursor cannot be written.
    pub fn follow(&mut self) -> Result<Forwarded> {
        self.courier.begin(true);
        let reader = self.log.reader().uncovered(Uncovered::Ignore);
        let mut snapshot = Ok(Some(self.log.signed_reader()?.snapshot()?));
        let (mut done, mut last_failure) = (None, None);
        loop {
            let mut pause = POLL;
            let step = snapshot.and_then(|snapshot| {
                let Some(snapshot) = snapshot else { return Ok(()) };
                let checkpoint = snapshot.checkpoint().clone();
                self.send(snapshot).map(|()| done = Some(checkpoint))
            });
            match step {
                Ok(()) => last_failure = None,
                Err(error) if error.kind() == ErrorKind::Io && self.cursor.is_sound() => {
                    if last_failure.replace(error.to_string()) != Some(error.to_string()) {
                        let message = format_args!("{error}; trying again");
                        self.log.tell(NoticeKind::Background, message);
                    }
                    pause = PAUSE_AFTER_FAILED_READ;
                }
                Err(error) => return Err(error),
            }
            if !self.courier.rest(pause) {
                return Ok(self.last_run());
            }
            snapshot = reader.checkpoint().and_then(|now| {
                (done.as_ref() != Some(&now)).then(|| reader.snapshot()).transpose()
            });
        }
    }

    /// What the latest call did, also if it failed.
    pub fn last_run(&self) -> Forwarded {
        self.courier.counts
    }

    /// The sequence of the next entry to be sent.
    pub fn position(&self) -> u64 {
        self.cursor.next()
    }

    /// Where the cursor is kept.
    pub fn cursor_file(&self) -> &Path {
        self.cursor.path()
    }

    /// Where the list of refused entries is kept, one JSON object a line, if there are any.
    pub fn refused_file(&self) -> &Path {
        self.cursor.refused.path()
    }

    /// The entries that the destination refused for good, until they are
    /// [sent again](Self::resend_refused).
    pub fn refused(&self) -> Result<impl Iterator<Item = Result<Refused>> + use<>> {
        refused::read(&self.cursor.refused)
    }

    fn send(&mut self, mut snapshot: Snapshot) -> Result<()> {
        self.cursor.check(&self.log, &mut snapshot)?;
        let (checkpoint, most) = (snapshot.checkpoint().clone(), self.batch_size);
        let mut entries = snapshot.entries(&Query::new().first_sequence(self.cursor.next()));
        let batches = iter::repeat_with(|| next_batch(&mut entries, most));
        if checkpoint.size().saturating_sub(self.cursor.next()) <= most as u64 {
            return self.send_batches(batches, &checkpoint);
        }
        // The next batch of a backlog is read and checked while this one is on its way.
        thread::scope(|scope| {
            let (sender, receiver) = mpsc::sync_channel(0);
            let read_ahead =
                move || batches.into_iter().try_for_each(|batch| sender.send(batch).ok());
            thread::Builder::new().spawn_scoped(scope, read_ahead).map_err(|error| {
                Error::caused_by(ErrorKind::Io, "cannot start a thread to read the log", error)
            })?;
            self.send_batches(receiver, &checkpoint)
        })
    }

    fn send_batches(
        &mut self,
        batches: impl IntoIterator<Item = (Vec<AuditEntry>, Result<()>)>,
        checkpoint: &Checkpoint,
    ) -> Result<()> {
        let (first, size) = (self.cursor.next(), checkpoint.size());
        let signed =
            CheckpointRecord::new(checkpoint.origin(), size, checkpoint.root(), checkpoint.text());
        for (batch, read) in batches {
            let is_last = self.cursor.next() + batch.len() as u64 >= size;
            let mut records = Vec::from_iter(batch.iter().map(Record::Entry));
            if is_last && self.cursor.is_owed(size) && self.courier.takes_checkpoints() {
                records.push(Record::Checkpoint(&signed));
            }
            let (cursor, log) = (&mut self.cursor, &self.log);
            let is_whole = self.courier.carry(&records, |step| {
                cursor.advance(&step, checkpoint)?;
                log.report_progress(cursor.next() - first, size - first);
                Ok(())
            })?;
            read?;
            if is_last || !is_whole || batch.is_empty() {
                break;
            }
        }
        Ok(())
    }
}

/// The entries that could be read go out, whatever stopped the reading.
fn next_batch(
    entries: &mut impl Iterator<Item = Result<AuditEntry>>,
    most: usize,
) -> (Vec<AuditEntry>, Result<()>) {
    let (mut batch, mut bytes) = (Vec::new(), 0);
    while batch.len() < most && bytes < BATCH_BYTES {
        match entries.next() {
            Some(Ok(entry)) => {
                bytes += entry.body().text().len();
                batch.push(entry);
            }
            Some(Err(error)) => return (batch, Err(error)),
            None => break,
        }
    }
    (batch, Ok(()))
}

impl fmt::Debug for Forwarder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Forwarder");
        shown.field("log", &self.log).field("position", &self.position()).finish_non_exhaustive()
    }
}
