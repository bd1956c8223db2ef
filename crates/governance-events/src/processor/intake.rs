//! The callers' side: a bounded queue that drops its oldest event, and wakes the dispatcher.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Instant;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::Totals;
use crate::GovernanceEvent;

pub(super) struct Intake {
    sender: Sender<GovernanceEvent>,
    receiver: Receiver<GovernanceEvent>,
    totals: Arc<Totals>,
    /// How many events the dispatcher is waiting for. Waking it for each would cost a system call.
    wanted: AtomicUsize,
    wakeup: (Sender<()>, Receiver<()>),
    refuses: AtomicBool,
    discards: AtomicBool,
}

impl Intake {
    pub fn new(size: usize, totals: Arc<Totals>) -> Self {
        let (sender, receiver) = bounded(size);
        let (wanted, refuses, discards) = (usize::MAX.into(), false.into(), false.into());
        Self { sender, receiver, totals, wanted, wakeup: bounded(1), refuses, discards }
    }

    #[inline]
    pub fn submit(&self, mut event: GovernanceEvent) {
        self.totals.submitted.add(1);
        if self.refuses.load(SeqCst) {
            return self.totals.dropped.add(1);
        }
        while let Err(full) = self.sender.try_send(event) {
            event = full.into_inner();
            self.totals.dropped.add(self.receiver.try_recv().is_ok().into());
        }
        let wanted = self.wanted.load(SeqCst);
        if wanted != usize::MAX && self.sender.len() >= wanted {
            self.wanted.store(usize::MAX, SeqCst);
            self.wake();
        }
        // A whole shutdown may have passed since the check above, and nobody else will come.
        if self.discards.load(SeqCst) {
            self.discard_the_rest();
        }
    }

    /// The events that are there now. It ends even if more keep coming.
    pub fn waiting(&self) -> impl Iterator<Item = GovernanceEvent> {
        self.receiver.try_iter().take(self.len())
    }

    pub fn len(&self) -> usize {
        self.receiver.len()
    }

    pub fn wake(&self) {
        let _already_woken = self.wakeup.0.try_send(());
    }

    /// Sleeps until `wanted` events are there, it is woken, or the deadline.
    pub fn wait(&self, wanted: usize, deadline: Instant) {
        self.wanted.store(wanted, SeqCst);
        if self.len() < wanted {
            let _woken_or_due = self.wakeup.1.recv_deadline(deadline);
        }
        self.wanted.store(usize::MAX, SeqCst);
    }

    pub fn refuse_more(&self) {
        self.refuses.store(true, SeqCst);
    }

    pub fn discard_the_rest(&self) {
        self.discards.store(true, SeqCst);
        self.totals.dropped.add(self.receiver.try_iter().count());
    }
}
