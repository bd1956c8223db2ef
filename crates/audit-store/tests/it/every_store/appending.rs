use audit_core::{EntryId, MAX_BODY_BYTES};
use audit_store::{ErrorKind, NoticeKind};

use crate::support::*;

pub fn receipts_are_the_entries_that_readers_get<F: Fixture>() {
    let (log, heard) = (F::empty(), Heard::new());
    log.assert_valid(0);
    let writer = log.builder().observer(heard.clone()).open().unwrap();
    assert!(writer.append(Vec::new()).unwrap().is_empty());
    let mut entries = append(&writer, (0..3).map(event));
    entries.extend(append(&writer, [event(3)]));

    let mut previous = None;
    for (sequence, entry) in (0..).zip(&entries) {
        assert_eq!((entry.sequence(), entry.previous_hash()), (sequence, previous));
        assert_eq!(entry.data().text(), format!(r#"{{"number":{sequence}}}"#));
        previous = Some(entry.entry_hash());
    }
    assert_eq!(everything(&log.owner()), entries);
    assert_eq!(heard.entries(), entries);
    assert_eq!(writer.flush().unwrap().size(), 4);
    assert_eq!(everything(&log.auditor()), entries);
    assert_eq!(heard.kinds(), []);
    log.assert_valid(4);
}

pub fn a_refused_draft_costs_only_itself<F: Fixture>() {
    let log = F::empty();
    // Its data is within the limit, and its body is not.
    let too_large = event(1).with("text", "x".repeat(MAX_BODY_BYTES - 100));
    let outcomes = log.writer().append(drafts([event(0), too_large, event(2)])).unwrap();
    let sequences = outcomes.iter().map(|outcome| match outcome {
        Ok(receipt) => Ok(receipt.entry().sequence()),
        Err(error) => Err(error.kind()),
    });
    assert_eq!(Vec::from_iter(sequences), [Ok(0), Err(ErrorKind::InvalidEvent), Ok(1)]);
    log.assert_valid(2);
}

pub fn a_log_is_created_once<F: Fixture>() {
    let log = F::empty();
    for size in [0, 2] {
        assert_eq!(log.builder().create().unwrap_err().kind(), ErrorKind::AlreadyExists);
        assert_eq!(log.builder().open_or_create().unwrap().flush().unwrap().size(), size);
        log.add(0..2);
    }
}

pub fn a_checkpoint_follows_without_a_flush<F: Fixture>() {
    let log = F::empty();
    let writer = log.writer();
    append(&writer, [event(0)]);
    eventually(|| log.auditor().checkpoint().unwrap().size() == 1);
    writer.submit_unsynced(drafts([event(1)]));
    eventually(|| log.auditor().checkpoint().unwrap().size() == 2);
}

pub fn submitted_work_keeps_its_order<F: Fixture>() {
    let log = F::empty();
    let (writer, mut pending) = (log.writer(), Vec::new());
    for number in 0..600 {
        writer.wait_for_room();
        match number % 3 {
            0 => pending.push((number, writer.submit(drafts([chosen(number)])))),
            _ => writer.submit_unsynced(drafts([chosen(number)])),
        }
    }
    assert_eq!((writer.flush().unwrap().size(), writer.lost()), (600, 0));
    for (number, pending) in pending {
        assert_eq!(pending.wait().unwrap().remove(0).unwrap().entry().sequence(), number);
    }
    assert!(everything(&log.auditor()).iter().map(|entry| entry.entry_id().to_bits()).eq(0..600));
}

pub fn an_unsynced_failure_is_counted_and_returned_once<F: Fixture>() {
    let (log, heard) = (F::empty(), Heard::new());
    let writer = log.builder().observer(heard.clone()).open().unwrap();
    let clash = event(9).entry_id(EntryId::from_bits(0));
    writer.submit_unsynced(drafts([chosen(0), clash, chosen(1)]));
    assert_eq!(writer.flush().unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!((writer.lost(), heard.kinds()), (1, vec![NoticeKind::Background]));
    assert_eq!(writer.flush().unwrap().size(), 2);
}

pub fn closing_signs_everything_and_ends_every_clone<F: Fixture>() {
    let log = F::empty();
    let writer = log.writer();
    let clone = writer.clone();
    writer.submit_unsynced(drafts((0..5).map(event)));
    writer.close().unwrap();
    log.assert_valid(5);
    clone.close().unwrap();
    assert_eq!(clone.append(drafts([event(5)])).unwrap_err().kind(), ErrorKind::NotWritable);
    clone.submit_unsynced(drafts([event(5)]));
    assert_eq!(clone.lost(), 1);

    log.writer().submit_unsynced(drafts([event(5)]));
    log.assert_valid(6);
}
