//! Records a stream of JSON events. One thread parses while the caller's commits.

use std::collections::HashSet;
use std::io::{self, Read};
use std::mem::{Discriminant, discriminant};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::{iter, thread};

use audit_core::Draft;

use super::intake::{Intake, Source};
use crate::input::{EventReader, InputError, InputErrorKind, ReadEvent};
use crate::{Adjustment, AuditLog, Error, ErrorKind, NoticeKind, Printable, Receipt, Result};

/// A commit takes no further batch once it has this many bytes. The parser may be as far ahead
/// again.
const COMMIT_BYTES: usize = 8 << 20;
/// A batch that is larger than this holds a huge event, and is committed before more is read.
const LARGE_BATCH: usize = 4 << 20;
/// What a refused event is taken to weigh, beside its text.
const REFUSAL_BYTES: usize = 512;

/// A stream that is being recorded, from [`AuditLog::record`].
///
/// Each item is what one sync made durable, and comes without waiting for more input. An error
/// ends it: no event after the last item was recorded.
#[derive(Debug)]
#[must_use = "nothing is recorded until it is iterated"]
pub struct Recording {
    log: AuditLog,
    name: String,
    batches: Option<Receiver<Parsed>>,
    read_error: Option<io::Error>,
    bytes_read: u64,
    told: HashSet<Discriminant<Adjustment>>,
}

/// What became of one event of a stream.
#[derive(Clone, Debug)]
pub struct Recorded {
    line: u64,
    result: Result<Receipt>,
}

impl Recorded {
    /// The line on which the event starts, from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// Its receipt, or why it was refused. A fault that has a place in the text, or made the
    /// reader skip some, has an [`InputError`] as its [`cause`](Error::cause).
    pub fn result(&self) -> Result<&Receipt, &Error> {
        self.result.as_ref()
    }
}

/// `None` is the end of the input, which tells it from a parser that has died.
type Parsed = Option<io::Result<Batch>>;

#[derive(Debug)]
struct Batch {
    events: Vec<(u64, Result<Draft>)>,
    bytes_read: u64,
    /// Roughly how much memory it takes.
    weight: usize,
    freed: Sender<usize>,
}

impl Drop for Batch {
    fn drop(&mut self) {
        // The parser may have ended.
        let _ = self.freed.send(self.weight);
    }
}

impl AuditLog {
    /// Records the events in `source`, in any form that [`EventReader`] takes. A bad event costs
    /// only itself. Each kind of [`Adjustment`] gets one notice, which calls the source `name`.
    ///
    /// ```
    /// # let log = agent_audit::AuditLog::in_memory()?;
    /// let text = r#"{"event_type": "tool_invocation", "agent_did": "did:a", "action": "search"}"#;
    /// for batch in log.record("example", text.as_bytes())? {
    ///     assert!(batch?.iter().all(|event| event.result().is_ok()));
    /// }
    /// # assert_eq!(log.stats().recorded, 1);
    /// # Ok::<(), agent_audit::Error>(())
    /// ```
    pub fn record(&self, name: &str, source: impl Read + Send + 'static) -> Result<Recording> {
        self.writer()?;
        let (sender, batches) = channel();
        let intake = self.0.intake.clone();
        // It is never joined, because it may be blocked on a pipe when a write fails.
        let parser = thread::Builder::new().name("audit-input".to_owned());
        let spawned = parser.spawn(move || parse(EventReader::new(source), &intake, &sender));
        spawned.map_err(|error| Error::caused_by(ErrorKind::Io, "cannot start a thread", error))?;
        let (log, name, batches) = (self.clone(), Printable::new(name).to_string(), Some(batches));
        Ok(Recording { log, name, batches, read_error: None, bytes_read: 0, told: HashSet::new() })
    }
}

fn parse(mut reader: EventReader<impl Read>, intake: &Intake, sender: &Sender<Parsed>) {
    let check = |read: ReadEvent| {
        let line = read.line();
        let event =
            read.into_result().map_err(|error| refusal(error.cleaned(|cause| intake.clean(cause))));
        (line, event.and_then(|event| Ok(intake.draft(event, Source::Local)?)))
    };
    let (freed, returns) = channel();
    let (mut in_flight, mut bytes_read) = (0, 0);
    loop {
        let events: Vec<_> = match reader.next_batch() {
            Ok(Some(events)) => events.into_iter().map(check).collect(),
            Ok(None) => return drop(sender.send(None)),
            Err(error) => return drop(sender.send(Some(Err(error)))),
        };
        let sizes =
            events.iter().map(|(_, draft)| draft.as_ref().map_or(REFUSAL_BYTES, Draft::size));
        // A size leaves out escapes, and the text that an error holds.
        let text_length = (reader.bytes_read() - bytes_read) as usize;
        let weight = text_length.max(sizes.sum());
        (in_flight, bytes_read) = (in_flight + weight, reader.bytes_read());
        let batch = Batch { events, bytes_read, weight, freed: freed.clone() };
        if sender.send(Some(Ok(batch))).is_err() {
            return;
        }
        let allowed = if weight > LARGE_BATCH { 0 } else { 2 * COMMIT_BYTES };
        while in_flight > allowed
            && let Ok(weight) = returns.recv()
        {
            in_flight -= weight;
        }
    }
}

/// A bad member is the same error here as from `log`, unless the reader has more to say.
fn refusal(error: InputError) -> Error {
    match error.kind() {
        InputErrorKind::Event(cause) if cause.to_string() == error.to_string() => {
            cause.clone().into()
        }
        _ => Error::wrap(ErrorKind::InvalidEvent, error),
    }
}

impl Recording {
    /// How much of the source has been dealt with.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// Waits for one batch, and takes those that are ready behind it.
    fn receive(&mut self) -> Vec<Batch> {
        let Some(receiver) = self.batches.take() else { return Vec::new() };
        let died = |_| Some(Err(io::Error::other("its reader panicked")));
        let (mut batches, mut weight) = (Vec::new(), 0);
        for parsed in iter::once(receiver.recv().unwrap_or_else(died)).chain(receiver.try_iter()) {
            let Some(Ok(batch)) = parsed else {
                self.read_error = parsed.and_then(io::Result::err);
                return batches;
            };
            weight += batch.weight;
            batches.push(batch);
            if weight >= COMMIT_BYTES {
                break;
            }
        }
        self.batches = Some(receiver);
        batches
    }

    fn commit(&mut self, mut batches: Vec<Batch>) -> Result<Vec<Recorded>> {
        let (log, mut lines) = (self.log.clone(), Vec::new());
        let events = batches.iter_mut().flat_map(|batch| std::mem::take(&mut batch.events));
        let outcomes = log.append(events.map(|(line, draft)| {
            lines.push(line);
            draft.inspect(|draft| self.note_adjustments(line, draft))
        }))?;
        self.bytes_read = batches.last().map_or(self.bytes_read, |batch| batch.bytes_read);
        Ok(iter::zip(lines, outcomes).map(|(line, result)| Recorded { line, result }).collect())
    }

    /// A stream tends to need the same change on every line, so each kind is told once.
    fn note_adjustments(&mut self, line: u64, draft: &Draft) {
        let (listeners, adjustments) = (&self.log.0.listeners, draft.event().adjustments());
        if !adjustments.is_empty() {
            self.log.counts().adjusted += 1;
        }
        for change in adjustments {
            let kind = match change {
                Adjustment::ManyKeptUnderData { .. } => &Adjustment::KeptUnderData(Vec::new()),
                other => other,
            };
            if self.told.insert(discriminant(kind)) {
                let message = format_args!("{}, line {line}: {change}", self.name);
                listeners.tell(NoticeKind::Adjusted, message);
            }
        }
    }
}

impl Iterator for Recording {
    type Item = Result<Vec<Recorded>>;

    fn next(&mut self) -> Option<Self::Item> {
        let batches = self.receive();
        if batches.is_empty() {
            let error = self.read_error.take()?;
            let context = format_args!("cannot read {}", self.name);
            return Some(Err(Error::caused_by(ErrorKind::Io, context, error)));
        }
        Some(self.commit(batches).inspect_err(|_| (self.batches, self.read_error) = (None, None)))
    }
}
