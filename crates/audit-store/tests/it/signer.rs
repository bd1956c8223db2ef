//! A signer that fails delays the checkpoint, and costs nothing else.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::time::Duration;

use audit_merkle::{Signer, SignerError, SigningKey, VerifierKey};
use audit_store::{ErrorKind, Notice, NoticeKind, Observer};

use crate::support::*;

type Failure = fn() -> Result<[u8; 64], SignerError>;

const FAILURES: [Failure; 3] =
    [|| Err("the agent is away".into()), || Ok([0; 64]), || panic!("the signer is broken")];

struct Unreliable {
    key: SigningKey,
    failure: Failure,
    works: AtomicBool,
    calls: AtomicUsize,
}

fn failing(key: SigningKey, failure: Failure) -> Arc<Unreliable> {
    Arc::new(Unreliable { key, failure, works: false.into(), calls: 0.into() })
}

impl Signer for Unreliable {
    fn verifier_key(&self) -> &VerifierKey {
        self.key.verifier_key()
    }

    fn sign(&self, message: &[u8]) -> Result<[u8; 64], SignerError> {
        self.calls.fetch_add(1, SeqCst);
        if self.works.load(SeqCst) { self.key.sign(message) } else { (self.failure)() }
    }
}

#[test]
fn receipts_go_on_while_the_signer_fails_and_the_checkpoint_follows_by_itself() {
    for failure in FAILURES {
        let (log, heard) = (Memory::empty(), Heard::new());
        let signer = failing(log.key(), failure);
        let writer = log.builder().signer(signer.clone()).observer(heard.clone()).open().unwrap();
        let mut entries = append(&writer, (0..300).map(event));
        for error in [writer.flush().unwrap_err(), writer.checkpoint().unwrap_err()] {
            assert_eq!(error.kind(), ErrorKind::Io);
            assert!(error.to_string().contains("the signer failed"), "{error}");
        }
        eventually(|| signer.calls.load(SeqCst) > 3);
        entries.extend(append(&writer, [event(300)]));
        assert_eq!(heard.kinds(), [NoticeKind::Background]);
        assert_eq!(log.auditor().checkpoint().unwrap().size(), 0);
        assert_eq!(everything(&writer.reader()), entries);

        signer.works.store(true, SeqCst);
        eventually(|| log.auditor().checkpoint().unwrap().size() == 301);
        writer.close().unwrap();
        log.assert_valid(301);
    }
}

#[test]
fn a_commit_that_finds_the_checkpoint_overdue_does_not_fail_with_the_signer() {
    /// Holds up the background thread at its notice, so that only commits ask the signer.
    struct Stuck(Barrier);
    impl Observer for Stuck {
        fn notice(&self, _: &Notice) {
            self.0.wait();
            self.0.wait();
        }
    }
    let (log, stuck) = (Memory::empty(), Arc::new(Stuck(Barrier::new(2))));
    let signer = failing(log.key(), FAILURES[0]);
    let writer = log.builder().signer(signer.clone()).observer(stuck.clone()).open().unwrap();
    append(&writer, [event(0)]);
    stuck.0.wait();
    std::thread::sleep(Duration::from_millis(600));
    let before = signer.calls.load(SeqCst);
    let added = (1..21).filter(|n| writer.append(drafts([event(*n)])).is_ok()).count();
    let calls = signer.calls.load(SeqCst) - before;
    signer.works.store(true, SeqCst);
    stuck.0.wait();
    assert_eq!((added, writer.flush().unwrap().size()), (20, 21));
    assert!((1..10).contains(&calls), "20 commits asked the signer {calls} times");
}

#[test]
fn the_next_writer_signs_what_was_closed_unsigned() {
    let log = Memory::empty();
    let writer = log.builder().signer(failing(log.key(), FAILURES[0])).open().unwrap();
    append(&writer, (0..3).map(event));
    assert_eq!(writer.close().unwrap_err().kind(), ErrorKind::Io);
    log.writer().close().unwrap();
    log.assert_valid(3);
}

#[test]
fn a_signer_with_another_key_is_refused() {
    let other = Arc::new(SigningKey::generate_unique().unwrap());
    let error = Memory::empty().builder().signer(other).open().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
}
