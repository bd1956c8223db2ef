//! Sends a log to a SIEM or any other destination: at least once, in order, and whole.

mod builder;
mod cursor;
mod refused;
mod resend;
mod sender;

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;
use std::{iter, thread};

use audit_core::AuditEntry;
use audit_merkle::Checkpoint;
use audit_sinks::delivery::{CheckpointRecord, Record};
use audit_store::{Error, ErrorKind, Notice, NoticeKind, Query, Result, Snapshot};
pub use builder::{ForwarderBuilder, forwarder};
use cursor::Cursor;
pub use refused::Refused;
pub use sender::Forwarded;
use sender::Sender;

/// How often a follower looks for a new checkpoint.
const POLL: Duration = Duration::from_millis(100);
const PAUSE_AFTER_FAILED_READ: Duration = Duration::from_secs(1);
const BATCH_BYTES: usize = 4 << 20;

/// Sends one log to one destination, and holds that destination's cursor until it is dropped.
///
/// It sends only what a signed checkpoint covers, and then that checkpoint, if the destination
/// [takes them](audit_sinks::delivery::Destination::takes_checkpoints). The cursor moves only
/// past what the destination took or refused for good, so a crash repeats one batch at most.
#[derive(Debug)]
pub struct Forwarder {
    cursor: Cursor,
    sender: Sender,
    batch_size: usize,
}

impl Forwarder {
    /// Sends all that the log holds now, and says what this call did.
    ///
    /// It fails with [`ErrorKind::Sink`], whose [cause](Error::cause) is an
    /// [`Obstacle`](audit_sinks::delivery::Obstacle), when the destination stays away past the
    /// [patience](ForwarderBuilder::patience), and at once when it turns down the credentials or
    /// the settings. The rest wait for the next call.
    pub fn catch_up(&mut self) -> Result<Forwarded> {
        self.sender.begin(false);
        let snapshot = (self.sender.signed_reader)()?.snapshot()?;
        self.send(snapshot).map(|()| self.last_run())
    }

    /// Sends entries as they are signed, through any outage, until it is told to
    /// [stop](ForwarderBuilder::stop_when). Obstacles are notices. It fails only if the log is
    /// damaged or gone, or if the cursor cannot be written.
    pub fn follow(&mut self) -> Result<Forwarded> {
        self.sender.begin(true);
        let reader = self.sender.reader.clone();
        let mut snapshot = Ok(Some((self.sender.signed_reader)()?.snapshot()?));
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
                Err(error) if error.kind() == ErrorKind::Io && !self.cursor.write_failed => {
                    if last_failure.replace(error.to_string()) != Some(error.to_string()) {
                        let message = format_args!("{error}; trying again");
                        self.sender.observer.notice(&Notice::new(NoticeKind::Background, message));
                    }
                    pause = PAUSE_AFTER_FAILED_READ;
                }
                Err(error) => return Err(error),
            }
            if !self.sender.sleep(pause) {
                return Ok(self.last_run());
            }
            snapshot = reader.checkpoint().and_then(|now| {
                (done.as_ref() != Some(&now)).then(|| reader.snapshot()).transpose()
            });
        }
    }

    /// What the latest call did, also if it failed.
    pub fn last_run(&self) -> Forwarded {
        self.sender.counts
    }

    /// The sequence of the next entry to be sent.
    pub fn position(&self) -> u64 {
        self.cursor.next()
    }

    /// Where the cursor is kept.
    pub fn cursor_file(&self) -> &Path {
        &self.cursor.path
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
        self.cursor.check(&self.sender.reader, &mut snapshot)?;
        let (checkpoint, max) = (snapshot.checkpoint().clone(), self.batch_size);
        let mut entries = snapshot.entries(&Query::new().first_sequence(self.cursor.next()));
        let batches = iter::repeat_with(|| next_batch(&mut entries, max));
        if checkpoint.size().saturating_sub(self.cursor.next()) <= max as u64 {
            return self.send_batches(batches, &checkpoint);
        }
        // The next batch of a backlog is read and checked while this one is on its way.
        thread::scope(|scope| {
            let (queue, receiver) = mpsc::sync_channel(0);
            let read_ahead =
                move || batches.into_iter().try_for_each(|batch| queue.send(batch).ok());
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
            if is_last
                && self.cursor.lacks_checkpoint(size)
                && self.sender.destination.takes_checkpoints()
            {
                records.push(Record::Checkpoint(&signed));
            }
            let (cursor, observer) = (&mut self.cursor, self.sender.observer.clone());
            let is_whole = self.sender.send(&records, |step| {
                cursor.advance(&step, checkpoint)?;
                observer.progress(cursor.next() - first, size - first);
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
    max: usize,
) -> (Vec<AuditEntry>, Result<()>) {
    let (mut batch, mut bytes) = (Vec::new(), 0);
    while batch.len() < max && bytes < BATCH_BYTES {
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
