//! Lets callers that arrive together share one sync.
//!
//! A caller who finds the writer idle commits on its own thread, which spares two context
//! switches. Whoever comes meanwhile queues up, and a background thread commits them all at once.
//! Checkpoints have a thread of their own, so that a slow sink cannot hold them up.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::Duration;
use std::vec;

use audit_core::Draft;
use audit_merkle::Checkpoint;
use futures_channel::oneshot;

use super::context::Context;
use super::engine::Engine;
use super::pending::{CommitSignal, Outcomes, Pending, Promise, Receipt, panicked};
use super::sealer::Disposition;
use crate::index::merge_runs;
use crate::{Error, ErrorKind, NoticeKind, Observer, Result, lock, unpoisoned};

const CHECKPOINT_DELAY: Duration = Duration::from_millis(250);
/// Callers who do not wait for their receipts are held back at this many queued bytes.
const MAX_QUEUED_BYTES: usize = 8 << 20;

pub(super) enum Job {
    Append(Vec<Draft>, Option<Promise<Outcomes>>),
    Checkpoint(Promise<Checkpoint>),
}

pub(super) struct Queue {
    pub context: Arc<Context>,
    engine: Mutex<Engine>,
    state: Mutex<State>,
    /// Held while closing, so that a second caller does not return before the log is signed.
    closing: Mutex<()>,
    jobs_ready: Condvar,
    room_made: Condvar,
    maintenance_due: Condvar,
}

#[derive(Default)]
struct State {
    jobs: Vec<Job>,
    /// Of the commit that will take `jobs`.
    signal: CommitSignal,
    bytes: usize,
    waiting_for_room: usize,
    committing: bool,
    has_committer: bool,
    has_maintenance: bool,
    closed: bool,
    threads: Vec<JoinHandle<()>>,
    /// How many events failed with no caller waiting, and the first cause not yet returned.
    lost: u64,
    unreported: Option<Error>,
}

impl Queue {
    pub fn start(context: Arc<Context>, engine: Engine) -> Result<Arc<Self>> {
        let state = State { has_maintenance: engine.has_maintenance(), ..State::default() };
        let queue = Arc::new(Self {
            context,
            engine: engine.into(),
            state: state.into(),
            closing: Mutex::default(),
            jobs_ready: Condvar::new(),
            room_made: Condvar::new(),
            maintenance_due: Condvar::new(),
        });
        queue.spawn(&mut lock(&queue.state), "audit-checkpoint", Self::maintain)?;
        Ok(queue)
    }

    /// As [`push`](Self::push), for a job whose outcome is wanted.
    pub fn request<T>(
        self: &Arc<Self>,
        job: impl FnOnce(Promise<T>) -> Job,
        may_block: bool,
    ) -> Pending<T> {
        let (promise, outcome) = oneshot::channel();
        if let Err(error) = self.context.may_wait() {
            self.fail(job(promise), &error);
            return Pending { outcome, commit: None };
        }
        Pending { outcome, commit: self.push(job(promise), may_block) }
    }

    /// Queues `job`. With `may_block`, the caller commits it if nobody else is committing.
    /// Gives the signal of its commit, if that is still to come.
    pub fn push(self: &Arc<Self>, job: Job, may_block: bool) -> Option<CommitSignal> {
        let mut state = lock(&self.state);
        let leads = may_block && !state.committing && state.jobs.is_empty();
        let admitted = if state.closed {
            Err(Error::new(ErrorKind::NotWritable, "the log has been closed"))
        } else if leads || state.has_committer {
            Ok(())
        } else {
            let spawned = self.spawn(&mut state, "audit-commit", Self::commit_until_closed);
            spawned.map(|()| state.has_committer = true)
        };
        if let Err(error) = admitted {
            drop(state);
            self.fail(job, &error);
            return None;
        }
        let was_empty = state.jobs.is_empty();
        if let Job::Append(drafts, _) = &job {
            state.bytes += drafts.iter().map(Draft::size).sum::<usize>();
        }
        match (state.jobs.last_mut(), job) {
            (Some(Job::Append(queued, None)), Job::Append(drafts, None)) => queued.extend(drafts),
            (_, job) => state.jobs.push(job),
        }
        if leads {
            drop(self.commit_queued(state));
            return None;
        }
        if was_empty && !state.committing {
            self.jobs_ready.notify_one();
        }
        Some(state.signal.clone())
    }

    pub fn wait_for_room(&self) {
        let mut state = lock(&self.state);
        state.waiting_for_room += 1;
        let is_full = |state: &mut State| state.bytes >= MAX_QUEUED_BYTES;
        unpoisoned(self.room_made.wait_while(state, is_full)).waiting_for_room -= 1;
    }

    pub fn lost(&self) -> u64 {
        lock(&self.state).lost
    }

    /// Gives `outcome`, unless a failure that nobody was waiting for came before it.
    pub fn after_unreported<T>(&self, outcome: Result<T>) -> Result<T> {
        lock(&self.state).unreported.take().map_or(outcome, Err)
    }

    /// Finishes what is queued, signs it, and stops the threads.
    pub fn close(&self) -> Result<()> {
        self.context.may_wait()?;
        let _closing = lock(&self.closing);
        let mut state = lock(&self.state);
        if std::mem::replace(&mut state.closed, true) {
            return state.unreported.take().map_or(Ok(()), Err);
        }
        let (promise, outcome) = oneshot::channel();
        state.jobs.push(Job::Checkpoint(promise));
        state = unpoisoned(self.jobs_ready.wait_while(state, |state| state.committing));
        let threads = std::mem::take(&mut self.commit_queued(state).threads);
        self.maintenance_due.notify_all();
        threads.into_iter().for_each(|thread| drop(thread.join()));
        self.merge_index();
        self.after_unreported(Pending { outcome, commit: None }.wait().map(drop))
    }

    fn spawn(self: &Arc<Self>, state: &mut State, name: &str, work: fn(&Self)) -> Result<()> {
        let queue = self.clone();
        let thread = thread::Builder::new().name(name.to_owned()).spawn(move || work(&queue));
        let failed = |error| Error::caused_by(ErrorKind::Io, "cannot start a thread", error);
        state.threads.push(thread.map_err(failed)?);
        Ok(())
    }

    fn commit_until_closed(&self) {
        let mut state = lock(&self.state);
        loop {
            let is_idle = |s: &mut State| !s.closed && (s.committing || s.jobs.is_empty());
            state = unpoisoned(self.jobs_ready.wait_while(state, is_idle));
            if state.closed {
                return;
            }
            state = self.commit_queued(state);
        }
    }

    fn commit_queued<'a>(&'a self, mut state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        let (jobs, signal) = (std::mem::take(&mut state.jobs), std::mem::take(&mut state.signal));
        (state.committing, state.bytes) = (true, 0);
        if state.waiting_for_room > 0 {
            self.room_made.notify_all();
        }
        drop(state);
        // After a panic every job that is left fails, and the queue goes on.
        let mut jobs = jobs.into_iter();
        if catch_unwind(AssertUnwindSafe(|| self.commit(&mut jobs))).is_err() {
            for job in jobs {
                drop(catch_unwind(AssertUnwindSafe(|| self.fail(job, &panicked()))));
            }
            self.schedule_maintenance();
        }
        let _already_set = signal.set(());
        let mut state = lock(&self.state);
        state.committing = false;
        if state.closed || !state.jobs.is_empty() {
            self.jobs_ready.notify_all();
        }
        state
    }

    fn schedule_maintenance(&self) {
        if !std::mem::replace(&mut lock(&self.state).has_maintenance, true) {
            self.maintenance_due.notify_one();
        }
    }

    fn commit(&self, jobs: &mut vec::IntoIter<Job>) {
        let mut engine = lock(&self.engine);
        let mut drafts = jobs.as_slice().iter().flat_map(Job::drafts).peekable();
        let dispositions =
            if drafts.peek().is_some() { engine.append(drafts) } else { Ok(Vec::new()) };
        // A checkpoint can make the engine add an entry of its own, so this count is taken first.
        let mut added = engine.take_added();
        let is_added = |disposition: &&Disposition| matches!(disposition, Disposition::Added);
        let not_ours = added.len() - dispositions.iter().flatten().filter(is_added).count();
        let wants_checkpoint = jobs.as_slice().iter().any(|job| matches!(job, Job::Checkpoint(_)));
        let signed = wants_checkpoint.then(|| engine.checkpoint());
        added.extend(engine.take_added());
        let has_maintenance = engine.has_maintenance();
        drop(engine);

        // Before the observer is called, as a slow sink must not hold up the checkpoint.
        if has_maintenance {
            self.schedule_maintenance();
        }
        if !added.is_empty() {
            self.context.observer.committed(&added);
        }
        let mut added = added.into_iter().skip(not_ours);
        let mut outcomes = dispositions.map(|dispositions| {
            dispositions.into_iter().filter_map(move |disposition| match disposition {
                Disposition::Added => added.next().map(|entry| Ok(Receipt { entry, is_new: true })),
                Disposition::Repeated(entry) => Some(Ok(Receipt { entry: *entry, is_new: false })),
                Disposition::Refused(error) => Some(Err(error)),
            })
        });
        for job in jobs {
            match (job, &mut outcomes) {
                (Job::Checkpoint(promise), _) => drop(signed.clone().map(|it| promise.send(it))),
                (job, Err(error)) => self.fail(job, error),
                (Job::Append(drafts, Some(promise)), Ok(outcomes)) => {
                    drop(promise.send(Ok(outcomes.take(drafts.len()).collect())));
                }
                (Job::Append(drafts, None), Ok(outcomes)) => {
                    let errors = outcomes.take(drafts.len()).filter_map(Result::err);
                    errors.for_each(|error| self.lose(1, &error));
                }
            }
        }
    }

    fn fail(&self, job: Job, error: &Error) {
        match job {
            Job::Append(_, Some(promise)) => drop(promise.send(Err(error.clone()))),
            Job::Append(drafts, None) => self.lose(drafts.len() as u64, error),
            Job::Checkpoint(promise) => drop(promise.send(Err(error.clone()))),
        }
    }

    fn lose(&self, count: u64, error: &Error) {
        let mut state = lock(&self.state);
        state.lost += count;
        state.unreported.get_or_insert_with(|| error.clone());
        drop(state);
        let message = format!("{count} of the events logged without waiting failed: {error}");
        self.context.observer.tell(NoticeKind::Background, message);
    }

    fn maintain(&self) {
        let mut has_failed = false;
        loop {
            let is_idle = |state: &mut State| !state.closed && !state.has_maintenance;
            let state = unpoisoned(self.maintenance_due.wait_while(lock(&self.state), is_idle));
            let delay =
                self.maintenance_due.wait_timeout_while(state, CHECKPOINT_DELAY, |s| !s.closed);
            let (mut state, _) = unpoisoned(delay);
            if state.closed {
                return;
            }
            state.has_maintenance = false;
            drop(state);

            let checkpoint = lock(&self.engine).checkpoint();
            if let Some(error) = checkpoint.as_ref().err().filter(|_| !has_failed) {
                let message = format!("the checkpoint could not be brought up to date: {error}");
                self.context.observer.tell(NoticeKind::Background, message);
            }
            has_failed = checkpoint.is_err();
            // A full disk or a signer may recover. Damage will not, and finding it again is costly.
            lock(&self.state).has_maintenance |=
                checkpoint.is_err_and(|e| e.kind() == ErrorKind::Io);
            self.merge_index();
        }
    }

    fn merge_index(&self) {
        let Some(index) = lock(&self.engine).unmerged.take() else { return };
        let (files, key) = (&*self.context.store, &self.context.keys.secrets.index);
        let current = index.reopen(files, Some(key), |span| span.end() <= index.blocks());
        merge_runs(files, key, &current).unwrap_or_else(|error| self.context.index_failed(&error));
    }
}

impl Job {
    fn drafts(&self) -> &[Draft] {
        match self {
            Self::Append(drafts, _) => drafts,
            Self::Checkpoint(_) => &[],
        }
    }
}
