//! The caller's code runs on a writer's threads, and must not be able to stop them.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier, Mutex, OnceLock};
use std::task::{Context, Wake, Waker};
use std::thread;

use audit_core::AuditEntry;
use audit_store::{ErrorKind, Notice, Observer, Writer};

use crate::support::*;

/// An observer that answers every notice and commit by doing something with its own writer.
struct Meddler<F>(OnceLock<Writer>, F);

impl<F: Fn(&Writer) + Send + Sync> Observer for Meddler<F> {
    fn notice(&self, _: &Notice) {
        self.committed(&[]);
    }

    fn committed(&self, _: &[AuditEntry]) {
        self.0.get().into_iter().for_each(&self.1);
    }
}

fn meddled(log: &Memory, meddle: impl Fn(&Writer) + Send + Sync + 'static) -> Writer {
    let observer = Arc::new(Meddler(OnceLock::new(), meddle));
    let writer = log.builder().observer(observer.clone()).open().unwrap();
    observer.0.get_or_init(|| writer).clone()
}

/// Turns a hang into a failure.
fn to_the_end(test: fn()) {
    let thread = thread::spawn(test);
    eventually(|| thread.is_finished());
    thread.join().unwrap();
}

#[test]
fn an_observer_that_panics_costs_no_receipt() {
    let log = Memory::empty();
    let writer = meddled(&log, |_| panic!("the observer is broken"));
    assert_eq!(append(&writer, [chosen(0)]).len(), 1);
    writer.submit_unsynced(drafts([chosen(0).with("other", true), chosen(1)]));
    assert_eq!((writer.flush().unwrap_err().kind(), writer.lost()), (ErrorKind::Conflict, 1));
    writer.close().unwrap();
    log.assert_valid(2);
}

#[test]
fn an_observer_that_would_wait_for_its_own_writer_is_refused() {
    to_the_end(|| {
        let (log, answers) = (Memory::empty(), Arc::new(Mutex::new(Vec::new())));
        let kept = answers.clone();
        let writer = meddled(&log, move |writer| {
            let errors = [
                writer.append(drafts([event(9)])).err(),
                writer.submit(drafts([event(9)])).wait().err(),
                writer.checkpoint().err(),
                writer.flush().err(),
                writer.close().err(),
            ];
            kept.lock().unwrap().extend(errors.map(|error| error.map(|error| error.kind())));
        });
        append(&writer, [event(0)]);
        writer.submit(drafts([event(1)])).wait().unwrap();
        writer.close().unwrap();
        assert_eq!(*answers.lock().unwrap(), [Some(ErrorKind::NotWritable); 10]);
        log.assert_valid(2);
    });
}

#[test]
fn an_observer_that_logs_without_waiting_comes_to_an_end() {
    to_the_end(|| {
        let (log, calls) = (Memory::empty(), AtomicUsize::new(0));
        let writer = meddled(&log, move |writer| match calls.fetch_add(1, Relaxed) {
            0 => {
                let large = |number| event(number).with("text", "x".repeat(500_000));
                writer.submit_unsynced(drafts((0..17).map(large)));
                writer.wait_for_room();
            }
            1 => {}
            _ => writer.submit_unsynced(drafts([event(0)])),
        });
        append(&writer, [event(0)]);
        assert_eq!(writer.flush().unwrap().size(), 18);
        writer.close().unwrap();
        writer.submit_unsynced(drafts([event(0)]));
        assert_eq!(writer.lost(), 2);
    });
}

#[test]
fn a_panic_in_a_commit_fails_the_next_flush() {
    struct Broken;
    impl Wake for Broken {
        fn wake(self: Arc<Self>) {
            panic!("the runtime is broken");
        }
    }
    to_the_end(|| {
        let (log, gate) = (Memory::empty(), Arc::new(Barrier::new(2)));
        let (held, calls) = (gate.clone(), AtomicUsize::new(0));
        let writer = meddled(&log, move |_| {
            if calls.fetch_add(1, Relaxed) == 0 {
                held.wait();
                held.wait();
            }
        });
        writer.submit_unsynced(drafts([chosen(0)]));
        gate.wait();
        let mut first = Box::pin(writer.submit(drafts([chosen(1)])));
        let waker = Waker::from(Arc::new(Broken));
        assert!(first.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
        writer.submit_unsynced(drafts([chosen(0).with("other", true)]));
        let last = writer.submit(drafts([chosen(2)]));
        gate.wait();
        assert_eq!(last.wait().unwrap_err().kind(), ErrorKind::Io);
        assert_eq!((writer.flush().unwrap_err().kind(), writer.lost()), (ErrorKind::Io, 1));
        writer.close().unwrap();
        log.assert_valid(3);
    });
}
