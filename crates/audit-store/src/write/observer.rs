//! Stands between a writer and its observer, which runs while others wait for the writer.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use audit_core::AuditEntry;

use crate::{Notice, NoticeKind, Observer};

thread_local! {
    /// The addresses of the observers that this thread is in.
    static ENTERED: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

/// Keeps an observer's panics out of the writer, and knows when it calls back.
pub(super) struct GuardedObserver(pub Arc<dyn Observer>);

impl GuardedObserver {
    /// Whether this thread is in the observer, and so would wait for itself.
    pub fn is_entered(&self) -> bool {
        ENTERED.try_with(|entered| entered.borrow().contains(&self.address())).unwrap_or(false)
    }

    pub fn tell(&self, kind: NoticeKind, message: String) {
        self.notice(&Notice::new(kind, message));
    }

    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    fn enter(&self, call: impl FnOnce()) {
        let _ = ENTERED.try_with(|entered| entered.borrow_mut().push(self.address()));
        drop(catch_unwind(AssertUnwindSafe(call)));
        let _ = ENTERED.try_with(|entered| entered.borrow_mut().pop());
    }
}

impl Observer for GuardedObserver {
    fn notice(&self, notice: &Notice) {
        // An observer that logs its notices to a closed log would never come to an end.
        if !self.is_entered() {
            self.enter(|| self.0.notice(notice));
        }
    }

    fn progress(&self, done: u64, total: u64) {
        self.enter(|| self.0.progress(done, total));
    }

    fn committed(&self, entries: &[AuditEntry]) {
        self.enter(|| self.0.committed(entries));
    }
}
