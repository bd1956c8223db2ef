use audit_store::Query;

use crate::support::*;

/// Eight of them are more than a block keeps in memory.
pub fn large(number: u64) -> audit_core::AuditEvent {
    chosen(number).with("text", "a".repeat(900 << 10))
}

pub fn large_entries_are_found_retried_and_proved<F: Fixture>() {
    let log = F::empty();
    let writer = log.writer();
    let mut entries = append(&writer, (0..8).map(large));
    for number in 8..11 {
        entries.extend(append(&writer, [chosen(number)]));
        writer.flush().unwrap();
    }
    let retries = receipts(&writer, drafts([large(7), chosen(9), large(0)]));
    assert!(retries.iter().map(|it| it.entry()).eq([7, 9, 0].map(|at| &entries[at])));

    let mut snapshot = log.auditor().snapshot().unwrap();
    assert!(snapshot.entries(&Query::new()).map(Result::unwrap).eq(entries.iter().cloned()));
    assert!(snapshot.last(&Query::new().limit(5)).unwrap()[..] == entries[6..]);
    assert!(snapshot.prove(entries[7].clone()).unwrap().is_some());
    log.assert_valid(11);
}
