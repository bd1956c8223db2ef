use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use audit_core::AuditEntry;
use audit_store::{Query, Writer};

use crate::support::*;

/// Runs `work` on a thread for each writer, all starting together.
fn together<T: Send>(writers: &[Writer], work: impl Fn(u64, &Writer) -> T + Sync) -> Vec<T> {
    let (start, work) = (&Barrier::new(writers.len()), &work);
    thread::scope(|scope| {
        let spawn = |(number, writer)| {
            scope.spawn(move || {
                start.wait();
                work(number, writer)
            })
        };
        let threads: Vec<_> = (0..).zip(writers).map(spawn).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn assert_one_chain(log: &impl Fixture, writers: &[Writer], receipts: Vec<Vec<AuditEntry>>) {
    writers.iter().for_each(|writer| writer.close().unwrap());
    let mut receipts = receipts.concat();
    receipts.sort_by_key(AuditEntry::sequence);
    log.assert_valid(receipts.len() as u64);
    assert_eq!(everything(&log.auditor()), receipts);
}

pub fn four_threads_with_large_entries_make_one_chain<F: Fixture>() {
    let log = F::empty();
    let writers = vec![log.writer(); 4];
    let receipts = together(&writers, |thread, writer| {
        let one = |number| {
            let id = thread * 100 + number;
            let entries = append(writer, [chosen(id).with("text", "x".repeat(4096))]);
            assert_eq!(entries[0].entry_id().to_bits(), id, "a receipt went to another caller");
            entries
        };
        (0..100).flat_map(one).collect()
    });
    assert_one_chain(&log, &writers, receipts);
}

pub fn several_writers_make_one_chain<F: Fixture>() {
    let (log, heard) = (F::empty(), Heard::new());
    let open = || log.builder().observer(heard.clone()).open().unwrap();
    let writers = [open(), open(), open()];
    let receipts = together(&writers, |thread, writer| {
        let mut random = fastrand::Rng::with_seed(thread);
        let batch = |_| {
            if random.u8(..4) == 0 {
                writer.flush().unwrap();
            }
            append(writer, (0..random.u64(1..50)).map(event))
        };
        (0..40).flat_map(batch).collect()
    });
    assert_one_chain(&log, &writers, receipts);
    assert_eq!(heard.kinds(), []);
}

pub fn racing_retries_make_one_entry<F: Fixture>() {
    let log = F::empty();
    let shared = log.writer();
    let writers = [shared.clone(), shared, log.writer(), log.writer()];
    let all = together(&writers, |_, writer| {
        Vec::from_iter((0..40).flat_map(|number| receipts(writer, drafts([chosen(number)]))))
    });
    for number in 0..40 {
        assert_eq!(all.iter().filter(|receipts| receipts[number].is_new()).count(), 1);
        assert!(all.iter().all(|receipts| receipts[number].entry() == all[0][number].entry()));
    }
    drop(writers);
    log.assert_valid(40);
}

pub fn readers_beside_busy_writers_raise_no_alarm<F: Fixture>() {
    let (log, heard) = (F::empty(), Heard::new());
    let write = || {
        let writer = log.writer();
        for round in 0..60 {
            append(&writer, (0..20).map(event));
            if round % 7 == 0 {
                writer.flush().unwrap();
            }
        }
    };
    thread::scope(|scope| {
        let writers = [scope.spawn(write), scope.spawn(write)];
        let is_busy = || writers.iter().any(|writer| !writer.is_finished());
        thread::scope(|scope| {
            for reader in [log.auditor(), log.owner()] {
                let reader = reader.patience(Duration::from_secs(60)).observer(heard.clone());
                scope.spawn(move || {
                    let mut was_busy = true;
                    while std::mem::replace(&mut was_busy, is_busy()) {
                        assert_eq!(reader.verify(None).unwrap().problems(), []);
                        let mut snapshot = reader.snapshot().unwrap();
                        let (size, last) = (snapshot.size(), snapshot.last(&Query::new()).unwrap());
                        let sequences = last.iter().map(AuditEntry::sequence);
                        assert!(
                            snapshot.is_whole() && sequences.eq(size.saturating_sub(100)..size)
                        );
                    }
                });
            }
        });
    });
    assert_eq!(heard.kinds(), []);
    log.assert_valid(2400);
}

pub fn no_close_returns_before_the_log_is_signed<F: Fixture>() {
    let log = F::empty();
    let writers = vec![log.writer(); 3];
    writers[0].submit_unsynced(drafts((0..1000).map(event)));
    let signed = together(&writers, |_, writer| {
        writer.close().unwrap();
        log.auditor().checkpoint().unwrap().size()
    });
    assert_eq!(signed, [1000; 3]);
}
