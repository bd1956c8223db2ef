//! Files that change under a writer that has the log open.

use ProblemKind::*;
use audit_store::{NoticeKind, Writer};

use super::*;
use crate::support::*;

/// Lets the file system's coarse clock move on, so that a change gets a new time.
fn tick(log: &Folder) {
    let probe = || tempfile::tempfile_in(log.parent.path()).unwrap().metadata().unwrap().modified();
    let start = probe().unwrap();
    eventually(|| probe().unwrap() > start + std::time::Duration::from_millis(10));
}

/// A log of three segments, a writer that has just signed it, and a copy from before the third.
fn live() -> (Folder, Writer, Folder) {
    let log = Folder::empty().with_segment_size(2100);
    log.add(0..8);
    let (older, writer) = (log.copy(), log.writer());
    append(&writer, (8..10).map(event));
    writer.flush().unwrap();
    // After this the background checkpoint has nothing to do, whenever it comes.
    tick(&log);
    (log, writer, older)
}

fn swap_in(log: &Folder, other: &Folder) {
    fs::rename(log.root(), other.parent.path().join("displaced")).unwrap();
    fs::rename(other.root(), log.root()).unwrap();
}

#[track_caller]
fn check(change: impl FnOnce(&Folder, &Folder), kind: ProblemKind) {
    let (log, writer, older) = live();
    let good = log.files();
    change(&log, &older);
    for _attempt in 0..2 {
        assert_eq!(log.refuses(|| writer.append(drafts([event(10)]))), kind);
    }
    assert_eq!(log.refuses(|| writer.flush()), kind);

    log.put(&good);
    assert_eq!(append(&writer, [event(10)])[0].sequence(), 10);
    writer.close().unwrap();
    log.assert_valid(11);
}

#[test]
fn removed_files_stop_a_writer_until_they_are_back() {
    check(|log, _| log.remove(&segment(8)), Truncated);
    check(|log, _| log.remove(&segment(4)), OutOfOrder);
    check(|log, _| log.remove("entries"), Truncated);
    check(|log, _| log.remove("checkpoint"), MissingCheckpoint);
    check(|log, _| fs::remove_dir_all(log.root()).unwrap(), MissingLog);
}

#[test]
fn replaced_files_stop_a_writer_until_they_are_back() {
    check(|log, _| log.write(&segment(8), ""), Truncated);
    check(|log, _| swap_in(log, &Folder::of(10)), WrongKey);
    check(
        |log, _| log.write(&segment(8), log.read(&segment(8)).replace("search", "delete")),
        Edited,
    );
}

#[test]
fn a_rollback_stops_a_writer_though_the_log_is_valid_in_itself() {
    check(swap_in, Rollback);
    let diverge = |log: &Folder, older: &Folder| {
        older.add(20..23);
        swap_in(log, older);
    };
    check(diverge, Rewritten);
}

#[test]
fn an_old_segment_that_goes_is_noticed_in_a_long_log() {
    let log = Folder::of(1400);
    let writer = log.writer();
    tick(&log);
    log.remove(&log.list("entries")[1]);
    assert_eq!(log.refuses(|| writer.append(drafts([event(0)]))), Missing);
}

#[test]
fn a_writer_follows_a_faithful_copy_that_takes_the_place_of_its_files() {
    let (log, writer, _) = live();
    log.write("copy", log.read(&segment(8)));
    fs::rename(log.path("copy"), log.path(&segment(8))).unwrap();
    append(&writer, [event(10)]);
    writer.flush().unwrap();
    swap_in(&log, &log.copy());
    append(&writer, [event(11)]);
    writer.close().unwrap();
    log.assert_valid(12);
}

#[test]
fn an_older_checkpoint_is_reported_and_replaced() {
    let (log, heard) = (Folder::of(2), Heard::new());
    let older = log.read("checkpoint");
    log.add(2..4);
    let writer = log.builder().observer(heard.clone()).open().unwrap();
    log.write("checkpoint", older);
    assert_eq!(writer.flush().unwrap().size(), 4);
    assert_eq!(heard.kinds(), [NoticeKind::Background]);
    log.assert_valid(4);
}

#[test]
fn a_key_that_is_removed_under_a_writer_gets_one_notice() {
    let (log, heard) = (Folder::of(2), Heard::new());
    let writer = log.builder().observer(heard.clone()).open().unwrap();
    let Secret::File(key) = log.secret() else { unreachable!() };
    fs::remove_file(key).unwrap();
    append(&writer, [event(2)]);
    writer.flush().unwrap();
    writer.close().unwrap();
    assert_eq!(heard.kinds(), [NoticeKind::Secret]);
    log.assert_valid(3);
}
