//! Takes the log's lock, brings the writer up to date, and runs one piece of work.

use std::sync::Arc;
use std::time::{Duration, Instant};

use audit_core::{AuditEntry, Draft, Hash};
use audit_merkle::{Checkpoint, SignerError};

use super::Context;
use super::sealer::Fate;
use super::session::Session;
use super::tip::{Stale, Tip};
use crate::directory::disk;
use crate::error::shown;
use crate::index::{BLOCK_ENTRIES, Index};
use crate::notice::entries;
use crate::store::{Appender, Lines, Locked};
use crate::{Error, ErrorKind, NoticeKind, Problem, ProblemKind, Result};

/// Past this, a commit writes the checkpoint itself, and fails if it cannot store it.
const OVERDUE: Duration = Duration::from_millis(500);

pub(super) struct Engine {
    context: Arc<Context>,
    appender: Box<dyn Appender>,
    /// `None` after any failure, so that the next piece of work reads the log afresh.
    tip: Option<Tip>,
    seen: Seen,
    failed_sync: Option<Error>,
    uncovered_since: Option<Instant>,
    unmerged: Option<Index>,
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
pub(super) enum Look {
    /// Believe the store if it says that nothing has changed.
    Glance,
    /// Read the checkpoint and the last entries again.
    Reread,
    /// Read everything, and cut a bad tail.
    Repair,
}

impl Engine {
    pub fn new(context: Arc<Context>, appender: Box<dyn Appender>) -> Self {
        let (seen, unannounced, lines) = Default::default();
        let (tip, failed_sync, uncovered_since, unmerged) = Default::default();
        Self {
            context,
            appender,
            tip,
            seen,
            failed_sync,
            uncovered_since,
            unmerged,
            unannounced,
            lines,
            has_missed_key: false,
        }
    }

    pub fn open(&mut self, look: Look) -> Result<()> {
        self.run(look, |_| Ok(()))
    }

    pub fn append<'d>(
        &mut self,
        drafts: impl Iterator<Item = &'d Draft> + Clone,
    ) -> Result<Vec<Fate>> {
        if self.uncovered_since.is_some_and(|since| since.elapsed() > OVERDUE) {
            // A failure of the signer costs no receipt, and the background thread reports it.
            drop(self.try_checkpoint()?);
        }
        self.run(Look::Glance, |session| session.append(drafts))
    }

    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        let context = "the entries are durable, but the signer failed";
        self.try_checkpoint()?.map_err(|error| Error::caused_by(ErrorKind::Io, context, error))
    }

    fn try_checkpoint(&mut self) -> Result<Result<Checkpoint, SignerError>> {
        self.look_for_key();
        let signed = self.run(Look::Reread, |session| {
            Ok(session.checkpoint()?.map(|()| {
                (session.tip.checkpoint.clone(), session.tip.update_index(session.context))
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
            Ok(true) => self.unmerged = self.tip.as_ref().map(|tip| tip.atlas.index.clone()),
            Ok(false) => {}
            Err(Stale) => self.tip = None,
        }
        Ok(Ok(checkpoint))
    }

    /// Whether there is a checkpoint to write or an index to merge.
    pub fn has_chores(&self) -> bool {
        self.failed_sync.is_none() && (self.uncovered_since.is_some() || self.unmerged.is_some())
    }

    pub fn take_unmerged(&mut self) -> Option<Index> {
        self.unmerged.take()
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
        look: Look,
        work: impl FnOnce(&mut Session<'_>) -> Result<T>,
    ) -> Result<T> {
        if let Some(error) = &self.failed_sync {
            return Err(error.clone());
        }
        let outcome = self.run_locked(look, work);
        self.failed_sync =
            outcome.as_ref().err().filter(|e| e.kind() == ErrorKind::SyncFailed).cloned();
        self.uncovered_since = (self.seen.size > self.seen.covered)
            .then(|| self.uncovered_since.unwrap_or_else(Instant::now));
        outcome
    }

    fn run_locked<T>(
        &mut self,
        look: Look,
        work: impl FnOnce(&mut Session<'_>) -> Result<T>,
    ) -> Result<T> {
        let (context, locked) = (&*self.context, Locked::new(self.appender.as_mut())?);
        let appender = &mut *locked.0;
        let mut current = self.tip.take();
        let is_untouched = current.is_some() && appender.is_untouched(self.seen.size);
        if !is_untouched || look != Look::Glance {
            current = current.and_then(|tip| tip.catch_up(context));
        }
        let (tip, tail) = match current {
            Some(tip) if is_untouched && tip.atlas.size() == self.seen.size => (tip, None),
            Some(tip) => {
                appender.adopt(tip.checkpoint.size().max(self.seen.size), tip.atlas.size())?;
                (tip, None)
            }
            None => {
                let load = if look == Look::Repair { Tip::rebuild } else { Tip::load };
                let (mut tip, mut tail) = load(context)?;
                if self.seen.is_kept_by(&mut tip, context)?.is_err() {
                    (tip, tail) = Tip::rebuild(context)?;
                    self.seen.is_kept_by(&mut tip, context)??;
                }
                (tip, Some(tail))
            }
        };
        let (added, lines) = (&mut self.unannounced, &mut self.lines);
        let mut session = Session { context, appender, tip, added, lines };
        tail.map_or(Ok(()), |tail| session.recover(tail, look == Look::Repair))?;
        let outcome = work(&mut session);
        let (atlas, covered) = (&session.tip.atlas, session.tip.checkpoint.size());
        if covered > self.seen.covered {
            self.uncovered_since = None;
        }
        self.seen = Seen { size: atlas.size(), last_hash: atlas.last_hash, covered };
        self.tip = outcome.is_ok().then_some(session.tip);
        outcome
    }
}

impl Seen {
    /// A log can be sound in itself, and still not be the one that this writer gave receipts for.
    fn is_kept_by(self, tip: &mut Tip, context: &Context) -> Result<Result<(), Stale>> {
        let Some(last) = self.size.checked_sub(1) else { return Ok(Ok(())) };
        let refuse = |kind, sequence, message: String| {
            Err(context.store.refuse(Problem::new(kind, Some(sequence), message)))
        };
        let size = tip.atlas.size();
        if size < self.size {
            let had = entries(self.size);
            let message =
                format!("the log had {had} and now has {size}: it was cut or rolled back");
            return refuse(ProblemKind::Rollback, size, message);
        }
        let Some(block) = tip.read_block(context, last / BLOCK_ENTRIES)? else {
            return Ok(Err(Stale));
        };
        if block.get((last % BLOCK_ENTRIES) as usize).copied() != self.last_hash {
            let message = format!("entry {last} is not the one that this writer saw there");
            return refuse(ProblemKind::Rewritten, last, message);
        }
        if tip.checkpoint.size() < self.covered {
            let log = context.store.location();
            let message =
                format!("the checkpoint of {log} was replaced by an older one; no entry is lost");
            context.observer.tell(NoticeKind::Background, message);
        }
        Ok(Ok(()))
    }
}
