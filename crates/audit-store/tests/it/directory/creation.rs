use std::os::unix::fs::PermissionsExt;
use std::sync::Barrier;

use audit_store::{ErrorKind, NoticeKind, Writer};

use super::*;
use crate::support::*;

/// What creation makes after `KEY.new`, in order.
const STEPS: [&str; 4] = ["entries", FIRST, "verifier.key", "checkpoint"];

/// A log whose creator died after this many of [`STEPS`].
fn unfinished(steps: usize) -> Folder {
    let log = Folder::empty();
    fs::rename(log.key_file(), staged_key(&log)).unwrap();
    STEPS[steps..].iter().rev().for_each(|name| log.remove(name));
    log
}

fn staged_key(log: &Folder) -> PathBuf {
    log.key_file().with_extension("key.new")
}

#[test]
fn everything_is_private() {
    let log = Folder::vacant();
    fs::create_dir(log.root()).unwrap();
    log.builder().create().unwrap();
    log.add(0..10);
    log.extend(FIRST, "{\"torn");
    log.add(10..600);
    assert_eq!(["entries", "index", "set-aside"].map(|name| log.list(name).len()), [2, 2, 1]);
    for path in paths_in(log.parent.path()) {
        let mode = path.metadata().unwrap().permissions().mode() & 0o777;
        assert_eq!(mode, if path.is_dir() { 0o700 } else { 0o600 }, "{path:?}");
    }
}

#[test]
fn a_key_that_others_can_read_gets_a_notice() {
    let (log, heard) = (Folder::empty(), Heard::new());
    fs::set_permissions(log.key_file(), PermissionsExt::from_mode(0o640)).unwrap();
    log.builder().observer(heard.clone()).open().unwrap();
    assert_eq!(heard.kinds(), [NoticeKind::Secret]);
}

#[test]
fn racing_creators_make_one_log_and_readers_see_it_whole_or_not_at_all() {
    for _round in 0..10 {
        let (log, heard, start) = (Folder::vacant(), Heard::new(), Barrier::new(5));
        std::thread::scope(|scope| {
            for _creator in 0..4 {
                scope.spawn(|| {
                    start.wait();
                    let writer = log.builder().observer(heard.clone()).open_or_create().unwrap();
                    append(&writer, [event(0)]);
                });
            }
            start.wait();
            let reader = log.auditor().patience(std::time::Duration::from_secs(60));
            eventually(|| match reader.verify(None) {
                Ok(report) => report.into_result().map(|_| true).unwrap(),
                Err(error) if error.kind() == ErrorKind::NoLog => false,
                Err(error) => panic!("{error}"),
            });
        });
        assert_eq!(heard.kinds(), [NoticeKind::Created]);
        log.assert_valid(4);
    }
}

#[test]
fn an_unfinished_creation_is_redone() {
    for steps in 0..=STEPS.len() {
        for key_was_cut in [false, true] {
            let log = unfinished(steps);
            if key_was_cut {
                fs::write(staged_key(&log), "PRIV").unwrap();
            }
            if key_was_cut { log.builder().create() } else { log.builder().open_or_create() }
                .unwrap();
            log.add(0..1);
            log.assert_valid(1);
            assert_eq!(fs::read_dir(log.parent.path()).unwrap().count(), 2, "the log and its key");
        }
    }
}

#[test]
fn merely_opening_an_unfinished_creation_leaves_it_to_be_redone() {
    for steps in 0..=STEPS.len() {
        let log = unfinished(steps);
        assert_eq!(log.builder().open().unwrap_err().kind(), ErrorKind::NoLog, "{steps} steps");
        assert_eq!(log.builder().repair().unwrap_err().kind(), ErrorKind::NoLog, "{steps} steps");
        log.builder().open_or_create().unwrap();
        log.assert_valid(0);
    }
}

#[test]
fn an_unfinished_creation_is_redone_with_a_key_that_the_caller_keeps() {
    for steps in 0..STEPS.len() {
        let log = unfinished(steps);
        let builder = Writer::builder(DirectoryStore::new(log.root()), Secret::Key(stranger()));
        append(&builder.create().unwrap(), [event(0)]);
        log.assert_valid(1);
    }
}

#[test]
fn a_staged_key_whose_log_has_entries_is_put_in_place() {
    let log = Folder::of(3);
    fs::rename(log.key_file(), staged_key(&log)).unwrap();
    log.builder().open_or_create().unwrap();
    log.add(3..4);
    log.assert_valid(4);
}

#[test]
fn a_key_whose_log_vanished_starts_no_new_one() {
    let log = Folder::of(3);
    fs::remove_dir_all(log.root()).unwrap();
    assert_eq!(log.refuses_to_open(), ProblemKind::MissingLog);
    assert_eq!(log.refuses(|| log.builder().create()), ProblemKind::MissingLog);
    assert!(!log.root().exists());
    fs::create_dir(log.root()).unwrap();
    assert_eq!(log.refuses_to_open(), ProblemKind::MissingLog);
    assert_eq!(problems(&log.owner()), [(ProblemKind::MissingLog, None)]);
    assert_eq!(log.auditor().verify(None).unwrap_err().kind(), ErrorKind::NoLog);
}

#[test]
fn a_log_whose_key_vanished_gets_no_new_one() {
    for size in [0, 3] {
        let log = Folder::of(size);
        fs::remove_file(log.key_file()).unwrap();
        let before = log.files();
        assert_eq!(log.builder().open_or_create().unwrap_err().kind(), ErrorKind::InvalidInput);
        assert_eq!(log.files(), before);
    }
}

#[test]
fn a_folder_of_other_things_is_not_made_a_log() {
    let log = Folder::vacant();
    assert_eq!(log.builder().open().unwrap_err().kind(), ErrorKind::NoLog);
    fs::create_dir(log.root()).unwrap();
    log.write("thesis.txt", "");
    assert_eq!(log.builder().open_or_create().unwrap_err().kind(), ErrorKind::InvalidInput);
    assert_eq!(log.files().len(), 1);
}
