use std::pin::Pin;
use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::task::{Context, Poll, Waker};

use crate::{Error, ErrorKind, Result, lock, unpoisoned};

/// Work that has its place in a writer's queue. Call [`wait`](Self::wait), or await it on any
/// runtime. Dropping it does not stop the work.
#[derive(Debug)]
#[must_use = "only the outcome says whether the work is durable"]
pub struct Pending<T> {
    slot: Arc<Slot<T>>,
    commit: Option<Arc<CommitSignal>>,
}

/// Given when a commit has ended. One system call then wakes all its callers, and not one each.
#[derive(Debug, Default)]
pub(super) struct CommitSignal(OnceLock<()>);

impl CommitSignal {
    pub fn notify(&self) {
        let _already_set = self.0.set(());
    }
}

/// The side that gives the outcome.
pub(super) struct Promise<T>(Option<Arc<Slot<T>>>);

#[derive(Debug)]
struct Slot<T> {
    state: Mutex<State<T>>,
    settled: Condvar,
}

#[derive(Debug)]
struct State<T> {
    outcome: Option<Result<T>>,
    waker: Option<Waker>,
    has_sleeper: bool,
}

pub(super) fn promise<T>() -> (Promise<T>, Pending<T>) {
    let state = Mutex::new(State { outcome: None, waker: None, has_sleeper: false });
    let slot = Arc::new(Slot { state, settled: Condvar::new() });
    (Promise(Some(slot.clone())), Pending { slot, commit: None })
}

impl<T> Pending<T> {
    pub(super) fn in_commit(self, commit: Option<Arc<CommitSignal>>) -> Self {
        Self { commit, ..self }
    }

    /// Blocks until the outcome is known.
    pub fn wait(self) -> Result<T> {
        if let Some(CommitSignal(ended)) = self.commit.as_deref() {
            ended.wait();
        }
        let mut state = lock(&self.slot.state);
        loop {
            if let Some(outcome) = state.outcome.take() {
                return outcome;
            }
            state.has_sleeper = true;
            state = unpoisoned(self.slot.settled.wait(state));
        }
    }
}

impl<T> Future for Pending<T> {
    type Output = Result<T>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        let mut state = lock(&self.slot.state);
        state.waker = Some(context.waker().clone());
        state.outcome.take().map_or(Poll::Pending, Poll::Ready)
    }
}

impl<T> Promise<T> {
    pub fn settle(&mut self, outcome: Result<T>) {
        let Some(slot) = self.0.take() else { return };
        let mut state = lock(&slot.state);
        state.outcome = Some(outcome);
        let (waker, has_sleeper) = (state.waker.take(), state.has_sleeper);
        drop(state);
        if has_sleeper {
            slot.settled.notify_one();
        }
        waker.into_iter().for_each(Waker::wake);
    }
}

impl<T> Drop for Promise<T> {
    fn drop(&mut self) {
        if self.0.is_some() {
            self.settle(Err(panicked()));
        }
    }
}

pub(super) fn panicked() -> Error {
    Error::new(ErrorKind::Io, "the writer panicked, so this may or may not have been recorded")
}
