//! What lies past the checkpoint.

use ProblemKind::*;
use audit_store::{NoticeKind, Uncovered};

use super::*;
use crate::support::*;

/// The one fragment holds `bytes`, and entry `sequence` says so.
#[track_caller]
fn assert_set_aside(log: &Folder, bytes: &[u8], sequence: usize, action: &str) {
    let record = &everything(&log.auditor())[sequence];
    assert_eq!((record.event_type().as_str(), record.action()), ("agent-audit.recovery", action));
    let data = format!(r#"{{"length":{},"sha256":"{}"}}"#, bytes.len(), Hash::of(bytes));
    assert_eq!(record.data().text(), data);
    assert_eq!(log.list("set-aside"), [record.resource().unwrap()]);
    assert_eq!(fs::read(log.path(record.resource().unwrap())).unwrap(), bytes);
}

#[test]
fn a_line_torn_at_any_byte_is_set_aside_and_recorded() {
    let log = Folder::of(1);
    let (checkpoint, covered) = (log.read("checkpoint"), log.read(FIRST));
    let values = serde_json::json!(["é😀\u{1}\"}", -1.5e300, null, true, {"a": []}]);
    append(&log.writer(), [event(1).with("values", values)]);
    let line = log.lines(FIRST).remove(1).into_bytes();
    for cut in 1..line.len() {
        log.write("checkpoint", &checkpoint);
        log.write(FIRST, [covered.as_bytes(), &line[..cut]].concat());
        assert_valid_with_notice(&log.auditor(), "unfinished line");
        assert_eq!(everything(&log.auditor()).len(), 1, "cut at {cut}");
        log.writer().close().unwrap();
        log.assert_valid(2);
        assert_set_aside(&log, &line[..cut], 1, "set_aside_torn_write");
        log.remove("set-aside");
    }
}

#[test]
fn readers_and_writers_tell_of_a_torn_line() {
    for torn in ["{\"action\":\"sea", "\0\0\0\0", "{\"action\":\n"] {
        let (log, heard) = (Folder::of(2), Heard::new());
        log.extend(FIRST, torn);
        assert!(log.auditor().observer(heard.clone()).snapshot().unwrap().is_whole());
        assert_eq!(heard.kinds(), [NoticeKind::TornWrite]);
        log.builder().observer(heard.clone()).open().unwrap().close().unwrap();
        assert_eq!(heard.kinds(), [NoticeKind::TornWrite, NoticeKind::SetAside]);
        assert_eq!(heard.entries(), everything(&log.auditor())[2..]);
        assert_set_aside(&log, torn.as_bytes(), 2, "set_aside_torn_write");
    }
}

#[test]
fn a_line_that_is_being_written_is_not_called_torn() {
    let (log, heard) = (Folder::of(2), Heard::new());
    let writers_lock = fs::File::open(log.root()).unwrap();
    writers_lock.lock().unwrap();
    log.extend(FIRST, "{\"action\":\"sea");
    assert_eq!(everything(&log.auditor().observer(heard.clone())).len(), 2);
    assert_eq!(heard.kinds(), []);
}

#[test]
fn a_live_writer_recovers_from_the_death_of_another() {
    let log = Folder::of(2);
    let writer = log.writer();
    log.add_unsigned(2..4);
    log.extend(FIRST, "{\"act");
    let entry = append(&writer, [chosen(4)]).remove(0);
    assert_eq!((entry.sequence(), entry.entry_id().to_bits()), (5, 4));
    writer.close().unwrap();
    log.assert_valid(6);
    assert_set_aside(&log, b"{\"act", 4, "set_aside_torn_write");
}

#[test]
fn a_crash_during_recovery_leaves_one_record() {
    let log = Folder::of(2);
    let (covered, checkpoint) = (log.read(FIRST), log.read("checkpoint"));
    log.extend(FIRST, "{\"act");
    log.writer().close().unwrap();
    let (recorded, name) = (log.read(FIRST), log.list("set-aside").remove(0));
    // It died before the cut, before the entry, or before the fragment's last renaming.
    for lines in [format!("{covered}{{\"act"), covered, recorded] {
        log.write(FIRST, lines);
        log.write("checkpoint", &checkpoint);
        fs::rename(log.path(&name), log.path(&format!("{name}.unrecorded"))).unwrap();
        log.writer().close().unwrap();
        log.assert_valid(3);
        assert_set_aside(&log, b"{\"act", 2, "set_aside_torn_write");
    }
}

#[test]
fn genuine_entries_past_the_checkpoint_wait_for_the_secret() {
    let (log, heard) = (Folder::of(2), Heard::new());
    let unsigned = log.add_unsigned(2..5);
    log.write(FIRST, log.read(FIRST).trim_end());
    assert_eq!(problems(&log.auditor()), [(UnsignedTail, Some(2))]);
    for reader in [log.auditor(), log.owner().uncovered(Uncovered::Await)] {
        let snapshot = reader.observer(heard.clone()).snapshot().unwrap();
        assert_eq!((snapshot.size(), snapshot.is_whole()), (2, false));
    }
    assert_eq!(
        everything(&log.owner().uncovered(Uncovered::Ignore).observer(heard.clone())).len(),
        2
    );
    assert_eq!(heard.kinds(), [NoticeKind::Withheld; 2]);
    assert_valid_with_notice(&log.owner(), "no checkpoint covers the last 3");
    assert_eq!(everything(&log.owner())[2..], unsigned);
    assert_eq!(log.owner().snapshot().unwrap().prove(unsigned[0].clone()).unwrap().map(drop), None);

    let _writer = log.writer();
    eventually(|| problems(&log.auditor()).is_empty());
    log.assert_valid(5);
}

#[test]
fn a_bad_tail_is_withheld_and_refused_until_it_is_repaired() {
    type Spoil = fn(&mut Vec<String>);
    let cases: [(Spoil, ProblemKind); 6] = [
        (|lines| lines[3] = forge(&lines[3], "search", "search", &stranger()), ForgedSignature),
        (|lines| lines[3] = lines[3].replace("search", "delete"), Edited),
        (|lines| lines[3].truncate(50), Unreadable),
        (|lines| drop(lines.splice(3.., ["{}".to_owned()])), Unreadable),
        (|lines| lines[3] = lines[2].clone(), OutOfOrder),
        (|lines| drop(lines.remove(3)), OutOfOrder),
    ];
    for (spoil, kind) in cases {
        let (log, heard) = (Folder::of(2), Heard::new());
        let genuine = log.add_unsigned(2..5).remove(0);
        log.edit_lines(FIRST, spoil);
        let bad = log.lines(FIRST)[3..].join("\n") + "\n";
        for (reader, size) in [(log.auditor(), 2), (log.owner(), 3)] {
            assert_ne!(problems(&reader), []);
            assert_eq!(everything(&reader.observer(heard.clone())).len(), size);
        }
        assert_eq!(heard.kinds(), [NoticeKind::Withheld; 2]);
        assert_eq!(log.refuses_to_open(), kind);

        log.builder().repair().unwrap().close().unwrap();
        log.assert_valid(4);
        assert_eq!(everything(&log.auditor())[2], genuine);
        assert_set_aside(&log, bad.as_bytes(), 3, "set_aside_bad_tail");
    }
}

#[test]
fn repair_keeps_a_bad_tail_that_spans_segments() {
    let log = Folder::of(2).with_segment_size(1);
    log.add_unsigned(2..5);
    log.write(&segment(2), log.read(&segment(2)).replace("search", "delete"));
    let bad = [2, 3, 4].map(|first| log.read(&segment(first))).concat();
    log.builder().repair().unwrap();
    log.add(3..6);
    log.assert_valid(6);
    assert_set_aside(&log, bad.as_bytes(), 2, "set_aside_bad_tail");
}

#[test]
fn repair_of_a_sound_log_changes_nothing() {
    let log = Folder::of(300);
    let before = log.files();
    log.builder().repair().unwrap();
    assert!(log.files() == before);
}

#[test]
fn nothing_is_cut_from_a_log_that_is_then_refused() {
    let log = Folder::of(900);
    log.extend(log.list("entries").last().unwrap(), "{\"act");
    log.remove(FIRST);
    assert_eq!(log.refuses_to_open(), Missing);
}

#[test]
fn a_line_that_was_cut_just_before_its_end_gets_one_before_it_is_signed() {
    let log = Folder::of(2);
    log.add_unsigned(2..3);
    let whole = log.read(FIRST);
    log.write(FIRST, whole.trim_end());
    log.writer().close().unwrap();
    assert_eq!(log.read(FIRST), whole);
    log.assert_valid(3);
}
