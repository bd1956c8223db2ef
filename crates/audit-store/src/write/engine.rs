//! Takes the log's lock, brings the writer up to date, and runs one piece of work.

use std::sync::Arc;
use std::time::{Duration, Instant};

use audit_core::{AuditEntry, Draft, Hash};
use audit_merkle::{Checkpoint, SignerError};
use audit_verify::entries;

use super::context::Context;
use super::log_state::{LogState, Stale};
use super::sealer::Dispositions;
use super::session::Session;
use crate::directory::disk;
use crate::directory::small_files::shown;
use crate::index::{BLOCK_ENTRIES, Index};
use crate::store::{Appender, Lines, Locked};
use crate::{Error, ErrorKind, NoticeKind, Problem, ProblemKind, Result};

/// Past this, a commit writes the checkpoint itself, and fails if it cannot store it.
const OVERDUE: Duration = Duration::from_millis(500);

pub(super) struct Engine {
    context: Arc<Context>,
    appender: Box<dyn Appender>,
    /// `None` after any failure, so that the next piece of work reads the log afresh.
    state: Option<LogState>,
    seen: Seen,
    failed_sync: Option<Error>,
    uncovered_since: Option<Instant>,
    pub unmerged: Option<Index>,
    unannounced: Vec<AuditEntry>,
    lines: Lines,
    has_missed_key: bool,
}

/// What this writer has seen the log hold, which it must therefore always hold.
#[derive(Clone, Copy, Default)]
struct Seen {
    size: u64,
    last_hash: Option<Hash>,
    covered: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Refresh {
    /// Believe the store if it says that nothing has changed.
    IfChanged,
    /// Read the checkpoint and the last entries again.
    Reread,
    /// Read everything, and cut a bad tail.
    Repair,
}

impl Engine {
    pub fn open(context: Arc<Context>, appender: Box<dyn Appender>, how: Refresh) -> Result<Self> {
        let mut engine = Self {
            context,
            appender,
            state: None,
            seen: Seen::default(),
            failed_sync: None,
            uncovered_since: None,
            unmerged: None,
            unannounced: Vec::new(),
            lines: Lines::default(),
            has_missed_key: false,
        };
        engine.run(how, |_| Ok(())).map(|()| engine)
    }

    pub fn append<'d>(&mut self, drafts: impl Iterator<Item = &'d Draft>) -> Result<Dispositions> {
        if self.uncovered_since.is_some_and(|since| since.elapsed() > OVERDUE) {
            // A failure of the signer costs no receipt, and the background thread reports it.
            drop(self.try_checkpoint()?);
        }
        self.run(Refresh::IfChanged, |session| session.append(drafts))
    }

    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        let context = "the entries are durable, but the signer failed";
        self.try_checkpoint()?.map_err(|error| Error::caused_by(ErrorKind::Io, context, error))
    }

    fn try_checkpoint(&mut self) -> Result<Result<Checkpoint, SignerError>> {
        self.look_for_key();
        let signed = self.run(Refresh::Reread, |session| {
            Ok(session.checkpoint()?.map(|()| {
                (session.state.checkpoint.clone(), session.state.update_index(session.context))
            }))
        })?;
        let (checkpoint, indexed) = match signed {
            Ok(signed) => signed,
            Err(error) => {
                // Otherwise every commit from now on would wait for the signer.
                self.uncovered_since = Some(Instant::now());
                return Ok(Err(error));
            }
        };
        match indexed {
            Ok(true) => self.unmerged = self.state.as_ref().map(|state| state.map.index.clone()),
            Ok(false) => {}
            Err(Stale) => self.state = None,
        }
        Ok(Ok(checkpoint))
    }

    /// Whether there is a checkpoint to write or an index to merge.
    pub fn has_maintenance(&self) -> bool {
        self.failed_sync.is_none() && (self.uncovered_since.is_some() || self.unmerged.is_some())
    }

    /// The entries added since the last call, in order.
    pub fn take_added(&mut self) -> Vec<AuditEntry> {
        std::mem::take(&mut self.unannounced)
    }

    /// This writer can go on without the file, and no later one can.
    fn look_for_key(&mut self) {
        let Some(path) = &self.context.key_file else { return };
        let is_gone = matches!(disk::exists(path), Ok(false));
        if is_gone && !self.has_missed_key {
            let message = format!(
                "the secret key {} has been removed; put it back, or the log cannot be opened for \
                 writing again",
                shown(path)
            );
            self.context.observer.tell(NoticeKind::Secret, message);
        }
        self.has_missed_key = is_gone;
    }

    fn run<T>(
        &mut self,
        refresh: Refresh,
        work: impl FnOnce(&mut Session<'_>) -> Result<T>,
    ) -> Result<T> {
        if let Some(error) = &self.failed_sync {
            return Err(error.clone());
        }
        let outcome = self.run_locked(refresh, work);
        self.failed_sync =
            outcome.as_ref().err().filter(|e| e.kind() == ErrorKind::SyncFailed).cloned();
        self.uncovered_since = (self.seen.size > self.seen.covered)
            .then(|| self.uncovered_since.unwrap_or_else(Instant::now));
        outcome
    }

    fn run_locked<T>(
        &mut self,
        refresh: Refresh,
        work: impl FnOnce(&mut Session<'_>) -> Result<T>,
    ) -> Result<T> {
        let (context, locked) = (&*self.context, Locked::new(self.appender.as_mut())?);
        let appender = &mut *locked.0;
        let mut current = self.state.take();
        let is_untouched = current.is_some() && appender.is_untouched(self.seen.size);
        if !is_untouched || refresh != Refresh::IfChanged {
            current = current.and_then(|state| state.catch_up(context));
        }
        let (state, tail) = match current {
            Some(state) if is_untouched && state.map.size() == self.seen.size => (state, None),
            Some(state) => {
                appender.adopt(state.checkpoint.size().max(self.seen.size), state.map.size())?;
                (state, None)
            }
            None => {
                let load =
                    if refresh == Refresh::Repair { LogState::rebuild } else { LogState::load };
                let (mut state, mut tail) = load(context)?;
                let mut checked = self.seen.check_kept_by(&mut state, context);
                if checked.as_ref().is_err_and(Stale::is_cause_of) {
                    (state, tail) = LogState::rebuild(context)?;
                    checked = self.seen.check_kept_by(&mut state, context);
                }
                checked?;
                (state, Some(tail))
            }
        };
        let (added, lines) = (&mut self.unannounced, &mut self.lines);
        let mut session = Session { context, appender, state, added, lines };
        tail.map_or(Ok(()), |tail| session.recover(tail, refresh == Refresh::Repair))?;
        let outcome = work(&mut session);
        let (map, covered) = (&session.state.map, session.state.checkpoint.size());
        if covered > self.seen.covered {
            self.uncovered_since = None;
        }
        self.seen = Seen { size: map.size(), last_hash: map.head.last_hash(), covered };
        self.state = outcome.is_ok().then_some(session.state);
        outcome
    }
}

impl Seen {
    /// A log can be valid in itself, and still not be the one that this writer gave receipts for.
    fn check_kept_by(self, state: &mut LogState, context: &Context) -> Result<()> {
        let Some(last) = self.size.checked_sub(1) else { return Ok(()) };
        let refuse = |kind, sequence, message: String| {
            Err(context.store.refuse(Problem::new(kind, Some(sequence), message)))
        };
        let size = state.map.size();
        if size < self.size {
            let had = entries(self.size);
            let message =
                format!("the log had {had} and now has {size}: it was cut or rolled back");
            return refuse(ProblemKind::Rollback, size, message);
        }
        let block = state.read_block(context, last / BLOCK_ENTRIES)?;
        if block.get((last % BLOCK_ENTRIES) as usize).copied() != self.last_hash {
            let message = format!("entry {last} is not the one that this writer saw there");
            return refuse(ProblemKind::Rewritten, last, message);
        }
        if state.checkpoint.size() < self.covered {
            let log = context.store.location();
            let message =
                format!("the checkpoint of {log} was replaced by an older one; no entry is lost");
            context.observer.tell(NoticeKind::Background, message);
        }
        Ok(())
    }
}
