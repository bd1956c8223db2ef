//! Edits to a block that is too large to hold, or to read again at every checkpoint.

use audit_store::{ErrorKind, Query};

use super::*;
use crate::every_store::sizes::large;
use crate::support::*;

fn edit_entry(log: &Folder, number: u64) {
    let edited = log.read(FIRST).replace(&format!("\"number\":{number},"), "\"number\":9,");
    log.write(FIRST, edited);
}

#[test]
fn an_entry_that_is_replaced_between_its_two_readings_is_not_returned() {
    let log = Folder::empty().with_segment_size(1 << 30);
    let writer = log.writer();
    append(&writer, (0..8).map(large));
    writer.close().unwrap();
    let mut snapshot = log.auditor().snapshot().unwrap();
    let mut entries = snapshot.entries(&Query::new());
    assert_eq!(entries.next().unwrap().unwrap().sequence(), 0);

    // The other log's lines are as long, and each is valid in itself.
    let other = Folder::empty().with_segment_size(1 << 30);
    append(&other.writer(), (0..8).map(large));
    log.write(FIRST, other.read(FIRST));
    let rest = Vec::from_iter(entries.map(|it| it.map(|e| e.sequence()).map_err(|e| e.kind())));
    assert_eq!(rest, [Ok(1), Ok(2), Ok(3), Ok(4), Err(ErrorKind::Damaged)]);
}

#[test]
fn a_writer_still_checks_the_last_entry() {
    let log = Folder::empty().with_segment_size(1 << 30);
    let writer = log.writer();
    append(&writer, (0..8).map(large));
    writer.flush().unwrap();
    edit_entry(&log, 7);
    assert_eq!(writer.flush().unwrap_err().kind(), ErrorKind::Damaged);
}
