use std::cell::{Cell, RefCell};

use audit_core::{AuditEvent, Draft, EntryId, Environment, Link};

use super::*;

thread_local! {
    static SYNCED: RefCell<Vec<&'static str>> = const { RefCell::new(Vec::new()) };
    static NEXT_SYNC_FAILS: Cell<bool> = const { Cell::new(false) };
}

fn watched_writer(path: &Path) -> Writer {
    let sync = |file: &File| {
        let kind = if file.metadata()?.is_dir() { "folder" } else { "file" };
        SYNCED.with_borrow_mut(|synced| synced.push(kind));
        if NEXT_SYNC_FAILS.take() { Err(io::Error::other("bad sector")) } else { Ok(()) }
    };
    Writer::open(path, Secret::new(b"secret"), Disk { sync }).unwrap()
}

fn entries(count: usize) -> Vec<AuditEntry> {
    let draft = Draft::new(AuditEvent::new("t", "did:a", "run"), &Environment::default()).unwrap();
    vec![draft.seal(Link::new(0, None, EntryId::from_bits(0), Timestamp::MIN)).unwrap(); count]
}

#[test]
#[cfg(unix)]
fn every_step_is_synced_and_a_batch_shares_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/audit.jsonl");
    let mut writer = watched_writer(&path);
    assert_eq!(SYNCED.take(), ["folder", "folder"], "the new folder's name, then the file's");
    writer.append(&entries(50)).unwrap();
    assert_eq!(SYNCED.take(), ["file"]);

    writer.max_size = 1;
    writer.append(&entries(1)).unwrap();
    assert_eq!(SYNCED.take(), ["folder", "folder", "file"], "the rename, the new name, the line");

    writer.file().write_all(b"{\"act").unwrap();
    writer.lock().unwrap();
    assert_eq!(SYNCED.take(), ["file", "folder", "file"], "the copy and its name, then the cut");
}

#[test]
fn a_failed_sync_takes_the_batch_back_and_stops_the_handle() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("audit.jsonl");
    let mut writer = watched_writer(&path);
    writer.append(&entries(1)).unwrap();
    let before = std::fs::read(&path).unwrap();

    NEXT_SYNC_FAILS.set(true);
    assert!(matches!(writer.append(&entries(3)), Err(FileError::Io { action: "sync", .. })));
    assert!(matches!(writer.append(&entries(1)), Err(FileError::Stopped(_))));
    assert_eq!(std::fs::read(&path).unwrap(), before);
    watched_writer(&path).append(&entries(1)).unwrap();
}
