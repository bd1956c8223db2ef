//! Writes a proxy's events in order, and holds those that the log cannot take yet.

use std::collections::VecDeque;
use std::time::Instant;

use audit_agents::mcp::{Journal, without_content};

use crate::{AuditEvent, EntryId, Error, ErrorKind, Recorder, Result};

const MAX_HELD_EVENTS: usize = 10_000;
/// A held event with more `data` than this keeps only the hash of its arguments.
const MAX_HELD_DATA_BYTES: usize = 8 << 10;

pub(super) struct LogJournal {
    recorder: Option<Recorder>,
    pub reopen: Box<dyn FnMut() -> Option<Recorder> + Send>,
    pub on_error: Box<dyn FnMut(&Error) + Send>,
    pub fails_open: bool,
    held: VecDeque<AuditEvent>,
    dropped: u64,
    /// A log that is slow to fail is left alone for as long again, so that replies still flow.
    retry_at: Instant,
}

impl Journal for LogJournal {
    fn require(&mut self, events: &[AuditEvent]) -> bool {
        if self.fails_open {
            self.offer(events.to_vec());
            return true;
        }
        let write = |journal: &mut Self, event: &AuditEvent| journal.write(&with_id(event.clone()));
        events.is_empty() || self.catch_up() && events.iter().all(|e| write(self, e).is_ok())
    }

    fn offer(&mut self, events: Vec<AuditEvent>) {
        let mut is_working =
            !events.is_empty() && Instant::now() >= self.retry_at && self.catch_up();
        for event in events.into_iter().map(with_id) {
            is_working = is_working && self.write(&event).is_ok();
            if !is_working {
                self.keep(event);
            }
        }
    }

    fn hold(&mut self, events: Vec<AuditEvent>) {
        events.into_iter().for_each(|event| self.keep(with_id(event)));
    }

    /// Tries once more, and signs a checkpoint.
    fn close(&mut self) -> u64 {
        self.catch_up();
        if let Some(Err(error)) = self.recorder.as_ref().map(Recorder::close) {
            (self.on_error)(&error);
        }
        self.dropped + self.held.len() as u64
    }
}

impl LogJournal {
    pub fn new(recorder: Option<Recorder>) -> Self {
        Self {
            recorder,
            reopen: Box::new(|| None),
            on_error: Box::new(|_| ()),
            fails_open: false,
            held: VecDeque::new(),
            dropped: 0,
            retry_at: Instant::now(),
        }
    }

    fn keep(&mut self, event: AuditEvent) {
        if self.held.len() < MAX_HELD_EVENTS {
            let is_small = event.get_data().text().len() <= MAX_HELD_DATA_BYTES;
            self.held.push_back(if is_small { event } else { without_content(&event) });
        } else {
            self.dropped += 1;
        }
    }

    fn catch_up(&mut self) -> bool {
        while let Some(event) = self.held.pop_front() {
            match self.write(&event).map_err(|error| error.kind()) {
                Ok(()) => {}
                // No wait would help this one, and it must not block the rest.
                Err(ErrorKind::InvalidEvent) => self.dropped += 1,
                Err(_) => {
                    self.held.push_front(event);
                    return false;
                }
            }
        }
        true
    }

    fn write(&mut self, event: &AuditEvent) -> Result<()> {
        let start = Instant::now();
        let written = self.record(event.clone()).or_else(|error| match error.kind() {
            ErrorKind::InvalidEvent => self.record(without_content(event)),
            // Only then: a fresh handle would not know that a log has lost entries.
            ErrorKind::SyncFailed => {
                self.recorder = Some((self.reopen)().ok_or(error)?);
                self.record(event.clone())
            }
            _ => Err(error),
        });
        match written {
            // An attempt that seemed to fail stored it, with the arguments that it has since lost.
            Err(error) if error.kind() == ErrorKind::Conflict => Ok(()),
            Err(error) => {
                self.retry_at = Instant::now() + start.elapsed();
                (self.on_error)(&error);
                Err(error)
            }
            Ok(_) => Ok(()),
        }
    }

    fn record(&mut self, event: AuditEvent) -> Result<EntryId> {
        self.recorder = self.recorder.take().or_else(&mut self.reopen);
        let unopened = || Error::new(ErrorKind::Io, "the log cannot be opened");
        self.recorder.as_ref().ok_or_else(unopened)?.record(event)
    }
}

/// A chosen id makes a second attempt safe.
fn with_id(event: AuditEvent) -> AuditEvent {
    let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
    event.entry_id(EntryId::from_bits(high ^ low))
}
