use audit_store::Query;

use super::*;
use crate::support::*;

#[test]
fn segments_are_named_for_their_first_entry_and_keep_to_their_size() {
    let log = Folder::empty().with_segment_size(2000);
    let mut entries = log.add(0..20);
    let writers = [log.writer(), log.writer()];
    for number in 20..40 {
        let text = "x".repeat(if number == 30 { 5000 } else { 0 });
        entries.extend(append(&writers[number as usize % 2], [event(number).with("text", text)]));
    }
    drop(writers);
    let mut sequence = 0;
    for name in log.list("entries") {
        assert_eq!(name, segment(sequence));
        assert!(log.read(&name).len() <= 2000 || (sequence, log.lines(&name).len()) == (30, 1));
        sequence += log.lines(&name).len() as u64;
    }
    log.assert_valid(40);
    assert_eq!(everything(&log.auditor()), entries);
}

#[test]
fn a_crash_in_rotation_costs_nothing() {
    for (left, size) in [("", 5), ("{\"act", 6)] {
        let log = Folder::of(3);
        log.write(&segment(3), left);
        log.assert_valid(3);
        log.add(3..5);
        log.assert_valid(size);
        assert_eq!(log.lines(FIRST).len(), 3);
    }
}

#[test]
fn other_files_among_the_segments_are_named_and_not_read() {
    let log = Folder::of(3);
    log.write("entries/0.jsonl", log.read(FIRST));
    log.add(3..4);
    assert_valid_with_notice(&log.auditor(), "entries/0.jsonl");
}

/// A long listing takes several calls, so it can miss one new file and show a later one.
#[test]
fn readers_see_no_gap_while_segments_are_being_added() {
    let log = Folder::empty().with_segment_size(1);
    (0..1500).for_each(|number| log.write(&format!("entries/padding-{number:0100}"), ""));
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| log.add(0..400));
        while !writer.is_finished() {
            let mut snapshot = log.owner().snapshot().unwrap();
            assert!(snapshot.is_whole());
            let last = snapshot.last(&Query::new().limit(1)).unwrap();
            assert_eq!(last.first().map(AuditEntry::sequence), snapshot.size().checked_sub(1));
        }
    });
    log.assert_valid(400);
}
