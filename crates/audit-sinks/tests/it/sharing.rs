//! Several handles and processes on one file. A test that needs a process runs itself in one.

use std::process::{Command, Stdio};
use std::{env, fs, thread};

use audit_core::AuditSink;
use audit_sinks::{FileAuditSink, FileError, FileNotice};

use crate::support::*;

const CHILD_FILE: &str = "AUDIT_SINKS_TEST_FILE";
const CHILD_SHARE: &str = "AUDIT_SINKS_TEST_SHARE";

fn write_share(sink: FileAuditSink, share: u64) {
    let sink = sink.max_file_size(5000);
    for batch in entries(share * 100..share * 100 + 100).chunks(share as usize + 1) {
        sink.write_batch(batch).unwrap();
    }
}

#[test]
fn handles_and_processes_share_a_rotating_file() {
    if let Some(path) = env::var_os(CHILD_FILE) {
        let share = env::var(CHILD_SHARE).unwrap().parse().unwrap();
        return write_share(FileAuditSink::open(path, SECRET).unwrap(), share);
    }
    let place = Place::new();
    let start = |share: &str| {
        Command::new(env::current_exe().unwrap())
            .args(["--exact", "sharing::handles_and_processes_share_a_rotating_file"])
            .env(CHILD_FILE, &place.path)
            .env(CHILD_SHARE, share)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap()
    };
    let children = ["0", "1"].map(start);
    let (place, reader) = (&place, place.open());
    thread::scope(|scope| {
        let writers = [2, 3].map(|share| scope.spawn(move || write_share(place.open(), share)));
        while !writers.iter().all(|writer| writer.is_finished()) {
            reader.verify_integrity().unwrap();
        }
    });
    for output in children.map(|child| child.wait_with_output().unwrap()) {
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    }
    let mut written = sequences(&reader);
    written.sort_by_key(|sequence| sequence / 100);
    assert!(written.into_iter().eq(0..400), "each writer's entries, in its own order");
}

#[test]
fn archiving_rotated_files_does_not_alarm_an_idle_handle() {
    let place = Place::new();
    let [idle, busy] = [(); 2].map(|()| place.open().max_file_size(1));
    busy.write_batch(&entries(0..3)).unwrap();
    busy.rotated_files().unwrap().iter().for_each(|path| fs::remove_file(path).unwrap());
    idle.write(&entry(event(), 3)).unwrap();
    assert_eq!(sequences(&busy), [2, 3]);
}

#[test]
#[cfg(unix)]
fn a_write_that_runs_out_of_room_leaves_no_half_line() {
    if let Some(path) = env::var_os(CHILD_FILE) {
        let sink = FileAuditSink::open(path, SECRET).unwrap();
        let error = file_error(sink.write_batch(&entries(1..100)));
        assert!(matches!(error, FileError::Io { action: "write", .. }), "{error}");
        sink.write(&entry(event(), 100)).unwrap();
        return assert_eq!(sink.torn_lines(), []);
    }
    let place = Place::holding(&entries(0..1));
    let output = Command::new("sh")
        .args(["-c", "trap '' XFSZ; ulimit -f 8; exec \"$@\"", "sh"])
        .arg(env::current_exe().unwrap())
        .args(["--exact", "sharing::a_write_that_runs_out_of_room_leaves_no_half_line"])
        .env(CHILD_FILE, &place.path)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    assert_eq!(verify(&place.path).unwrap().notices(), [FileNotice::EndNotProven]);
    assert_eq!(sequences(&place.open()), [0, 100]);
}
