//! Each kind of damage under the checkpoint, as `verify` names it and a writer refuses it.

use ProblemKind::*;
use audit_store::{ErrorKind, KeySource, Query};

use super::*;
use crate::support::*;

/// A kind, a sequence, and a place: the number of a segment and a line in it.
type Expected = (ProblemKind, Option<u64>, Option<(u64, Option<u64>)>);

/// Damages a log whose three segments start at 0, 4 and 8, and hold four entries each.
#[track_caller]
fn check(damage: impl FnOnce(&Folder), expected: &[Expected]) {
    let log = Folder::empty().with_segment_size(2100);
    log.add(0..12);
    assert_eq!(log.list("entries"), [0, 4, 8].map(segment));
    damage(&log);
    let expected = expected.iter().map(|&(kind, sequence, place)| {
        (kind, sequence, place.map(|(first, _)| segment(first)), place.and_then(|(_, line)| line))
    });
    let expected = Vec::from_iter(expected);
    for reader in [log.auditor(), log.owner()] {
        let report = reader.verify(None).unwrap();
        let found = report.problems().iter();
        let found = found.map(|p| (p.kind(), p.sequence(), p.file().map(str::to_owned), p.line()));
        assert_eq!(Vec::from_iter(found), expected, "{report:?}");
        assert_eq!(report.root(), None);
        assert!(report.into_result().unwrap_err().remedy().is_some());
    }
    log.refuses_to_open();
    log.refuses(|| log.builder().repair());
}

fn in_middle(edit: impl FnOnce(&mut Vec<String>)) -> impl FnOnce(&Folder) {
    |log| log.edit_lines(&segment(4), edit)
}

#[test]
fn an_edited_entry() {
    let edit = |line: &mut String| *line = line.replace("search", "delete");
    check(in_middle(|lines| edit(&mut lines[1])), &[(Edited, Some(5), Some((4, Some(2))))]);
    check(
        in_middle(|lines| lines[1..3].iter_mut().for_each(edit)),
        &[(Edited, Some(5), Some((4, Some(2)))), (Edited, Some(6), Some((4, Some(3))))],
    );
    let after_blank_lines = |lines: &mut Vec<String>| {
        edit(&mut lines[3]);
        lines[0].insert_str(0, "\n\n");
    };
    check(in_middle(after_blank_lines), &[(Edited, Some(7), Some((4, Some(6))))]);
}

#[test]
fn an_entry_edited_hash_and_all() {
    let edit = |line: &mut String| *line = forge(line, "search", "delete", &stranger());
    check(in_middle(|lines| edit(&mut lines[1])), &[(BrokenChain, Some(5), Some((4, Some(3))))]);
    check(
        |log| log.edit_lines(&segment(8), |lines| edit(&mut lines[3])),
        &[(RootMismatch, None, None)],
    );
}

#[test]
fn a_line_that_is_no_entry() {
    let at_five = [(Unreadable, Some(5), Some((4, Some(2))))];
    check(in_middle(|lines| lines[1].truncate(100)), &at_five);
    check(in_middle(|lines| lines[1] = "{}".into()), &at_five);
    check(in_middle(|lines| lines.insert(1, "garbage".into())), &at_five);
    check(in_middle(|lines| lines[1].insert_str(1, r#""action":"search","#)), &at_five);
}

#[test]
fn entries_that_are_gone() {
    check(in_middle(|lines| drop(lines.remove(1))), &[(Missing, Some(5), Some((4, Some(2))))]);
    check(|log| log.remove(&segment(4)), &[(Missing, Some(4), Some((8, Some(1))))]);
    check(|log| log.remove(FIRST), &[(Missing, Some(0), Some((4, Some(1))))]);
}

#[test]
fn entries_that_were_moved_or_repeated() {
    check(in_middle(|lines| lines.swap(1, 2)), &[(OutOfOrder, Some(5), Some((4, Some(3))))]);
    let repeat = |lines: &mut Vec<String>| lines.insert(3, lines[1].clone());
    check(in_middle(repeat), &[(Duplicate, Some(5), Some((4, Some(4))))]);
}

#[test]
fn an_end_that_was_cut_off() {
    check(
        |log| log.edit_lines(&segment(8), |lines| lines.truncate(3)),
        &[(Truncated, Some(11), Some((8, None)))],
    );
    check(|log| log.remove(&segment(8)), &[(Truncated, Some(8), Some((4, None)))]);
    check(|log| log.remove("entries"), &[(Truncated, Some(0), Some((0, None)))]);
    // This is no torn write, because the checkpoint covers it.
    check(
        |log| log.edit_lines(&segment(8), |lines| lines[3].truncate(100)),
        &[(Unreadable, Some(11), Some((8, Some(4))))],
    );
}

#[test]
fn a_damaged_checkpoint_or_key() {
    check(|log| log.remove("checkpoint"), &[(MissingCheckpoint, None, None)]);
    check(|log| log.write("checkpoint", ""), &[(BadCheckpoint, None, None)]);
    check(
        |log| log.write("checkpoint", log.read("checkpoint").replace("\n12\n", "\n11\n")),
        &[(BadCheckpoint, None, None)],
    );
    check(
        |log| log.write("verifier.key", stranger().verifier_key().to_string()),
        &[(WrongKey, None, None)],
    );
}

#[test]
fn a_log_signed_anew_fails_only_against_a_key_from_elsewhere() {
    let (log, impostor) = (Folder::of(3), Folder::of(2));
    let report = impostor.auditor().verify(None).unwrap();
    assert_eq!((report.is_valid(), report.key_source()), (true, Some(KeySource::Log)));
    let pinned = impostor.auditor().verifier_key(log.key().verifier_key().clone());
    assert_eq!(problems(&pinned), [(WrongKey, None)]);
    assert_eq!(pinned.snapshot().unwrap_err().kind(), ErrorKind::Damaged);
    fs::copy(log.key_file(), impostor.key_file()).unwrap();
    assert_eq!(impostor.refuses_to_open(), WrongKey);
}

#[test]
fn an_id_that_was_signed_twice() {
    let log = Folder::empty();
    append(&log.writer(), [chosen(1), chosen(2)]);
    log.edit_lines(FIRST, |lines| {
        lines[1] = forge(&lines[1], "audit_0000000000000002", "audit_0000000000000001", &log.key());
    });
    log.sign_as_it_stands();
    assert_eq!(problems(&log.auditor()), [(DuplicateId, None)]);
}

#[test]
fn only_a_kept_checkpoint_shows_a_rollback_or_a_rewrite() {
    let log = Folder::of(3);
    let (older, early) = (log.copy(), log.auditor().checkpoint().unwrap());
    log.add(3..6);
    let late = log.auditor().checkpoint().unwrap();
    let against = |log: &Folder, kept: &Checkpoint| {
        let report = log.auditor().verify(Some(&kept.clone().into())).unwrap();
        Vec::from_iter(report.problems().iter().map(|problem| problem.kind()))
    };
    assert_eq!([against(&log, &early), against(&log, &late)], [[], []]);
    assert_eq!(against(&log, &Folder::of(1).auditor().checkpoint().unwrap()), [BadCheckpoint]);

    assert_valid_with_notice(&older.auditor(), "no checkpoint kept elsewhere");
    assert_eq!(against(&older, &late), [Rollback]);
    older.add(10..20);
    older.assert_valid(13);
    assert_eq!(against(&older, &early), []);
    assert_eq!(against(&older, &late), [Rewritten]);
}

#[test]
fn a_root_that_was_never_reached_is_never_a_pass() {
    let log = Folder::of(5);
    let (key, kept) = (log.key(), log.auditor().checkpoint().unwrap().into());
    log.edit_lines(FIRST, |lines| {
        let old_link = leaf(&lines[3]).to_string();
        lines[3] = forge(&lines[3], "search", "delete", &key);
        lines[4] = forge(&lines[4], &old_link, &leaf(&lines[3]).to_string(), &key);
    });
    log.sign_as_it_stands();
    log.edit_lines(FIRST, |lines| {
        let id = &lines[1][lines[1].find("audit_").unwrap()..][..22];
        let fresh = forge(&lines[1], id, "audit_0123456789abcdef", &key);
        let last = format!("\"sequence\":{}", u64::MAX);
        lines.insert(1, forge(&fresh, "\"sequence\":1", &last, &key));
    });
    for reader in [log.auditor(), log.owner()] {
        let report = reader.verify(Some(&kept)).unwrap();
        assert_eq!((report.is_valid(), report.root()), (false, None));
        let kinds = Vec::from_iter(report.problems().iter().map(|problem| problem.kind()));
        assert_eq!(kinds, [OutOfOrder, Rewritten]);
    }
}

#[test]
fn problems_past_those_listed_are_counted() {
    let log = Folder::of(150);
    log.write(FIRST, log.read(FIRST).replace("search", "delete"));
    let report = log.auditor().verify(None).unwrap();
    assert_eq!((report.problems().len(), report.problem_count()), (100, 150));
}

#[test]
fn old_damage_does_not_stop_a_writer_and_never_reaches_an_answer() {
    let log = Folder::empty();
    let entries = log.add(0..600);
    log.edit_lines(FIRST, |lines| lines[5] = forge(&lines[5], "search", "delete", &stranger()));
    log.add(600..601);
    assert_eq!(problems(&log.auditor()), [(BrokenChain, Some(5))]);
    let snapshot = || log.auditor().snapshot().unwrap();
    assert_eq!(snapshot().last(&Query::new()).unwrap().len(), 100);
    assert_eq!(snapshot().entry(entries[5].entry_id()).unwrap_err().kind(), ErrorKind::Damaged);
    assert_eq!(snapshot().prove(entries[5].clone()).unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn a_newer_format_is_told_apart_from_an_edit_that_poses_as_one() {
    let (ours, newer) = ("\"format_version\":1", "\"format_version\":2");
    let log = Folder::of(3);
    let (edited, unsigned) = (log.copy(), log.copy());
    edited.edit_lines(FIRST, |lines| lines[2] = lines[2].replace(ours, newer));
    assert_eq!(problems(&edited.auditor()), [(Edited, Some(2))]);
    assert_eq!(edited.refuses_to_open(), Edited);
    unsigned.edit_lines(FIRST, |lines| lines[2] = forge(&lines[2], ours, newer, &stranger()));
    assert_eq!(problems(&unsigned.auditor()), [(RootMismatch, None)]);
    assert_eq!(unsigned.refuses_to_open(), RootMismatch);

    // A newer writer's entry, first past the checkpoint and then under it.
    log.add_unsigned(3..4);
    log.edit_lines(FIRST, |lines| lines[3] = forge(&lines[3], ours, newer, &log.key()));
    for reader in [log.owner(), log.auditor()] {
        let before = log.files();
        assert_eq!(reader.verify(None).unwrap_err().kind(), ErrorKind::NewerFormat);
        assert_eq!(reader.snapshot().unwrap_err().kind(), ErrorKind::NewerFormat);
        assert_eq!(log.builder().open().unwrap_err().kind(), ErrorKind::NewerFormat);
        assert_eq!(log.builder().repair().unwrap_err().kind(), ErrorKind::NewerFormat);
        assert_eq!(log.files(), before);
        log.sign_as_it_stands();
    }
}

#[test]
fn a_successor_names_the_old_checkpoint_and_what_was_wrong() {
    let (old, new) = (Folder::of(3), Folder::vacant());
    old.edit_lines(FIRST, |lines| lines[1] = lines[1].replace("search", "delete"));
    let before = old.files();
    new.builder().create_after(&old.auditor(), None).unwrap();
    assert_eq!(old.files(), before);
    new.assert_valid(1);
    let first: serde_json::Value = serde_json::from_str(&new.read(FIRST)).unwrap();
    assert_eq!(first["event_type"], "agent-audit.successor");
    assert_eq!(first["data"]["checkpoint"], old.read("checkpoint"));
    assert_eq!(first["data"]["problems"][0]["kind"], "edited");
    let again = new.builder().create_after(&old.auditor(), None);
    assert_eq!(again.unwrap_err().kind(), ErrorKind::AlreadyExists);
}
