//! Lost replies, restarts and restores.

use std::sync::Arc;

use audit_store::{ErrorKind, ProblemKind};

use super::Database;
use super::relay::{Loss, Relay};
use crate::support::{Fixture, append, drafts, event, everything};

#[test]
#[ignore = "needs PostgreSQL"]
fn a_lost_commit_or_reply_is_settled() {
    let log = Database::empty();
    let relay = Relay::to(log.server.port());
    let (writer, mut receipts) = (log.writer_at(&relay.url), Vec::new());
    for loss in [Loss::Request, Loss::Reply, Loss::Reply, Loss::Request] {
        relay.lose_next(loss, || {});
        receipts.extend(append(&writer, (0..3).map(event)));
        assert!(relay.has_struck(), "{loss:?}");
    }
    writer.close().unwrap();
    assert_eq!(everything(&log.auditor()), receipts);
    log.assert_valid(12);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_answer_is_right_when_another_writer_came_between() {
    for (loss, is_recorded) in [(Loss::Reply, true), (Loss::Request, false)] {
        let log = Arc::new(Database::empty());
        let relay = Relay::to(log.server.port());
        let (writer, other) = (log.writer_at(&relay.url), log.clone());
        relay.lose_next(loss, move || {
            other.sql("SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory'");
            other.add(1..3);
        });
        match writer.append(drafts([event(0)])) {
            Ok(mut receipts) => {
                assert_eq!(receipts.remove(0).unwrap().into_entry(), everything(&log.auditor())[0])
            }
            Err(error) => assert!(
                !is_recorded && error.to_string().contains("nothing was recorded"),
                "{error}"
            ),
        }
        append(&writer, [event(3)]);
        writer.close().unwrap();
        log.assert_valid(3 + u64::from(is_recorded));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn receipts_outlast_a_crash_although_the_server_commits_lazily() {
    let log = Database::empty();
    log.server.sql("ALTER SYSTEM SET synchronous_commit = off");
    log.server.sql("ALTER SYSTEM SET wal_writer_delay = '10s'");
    log.server.stop();
    log.server.start();
    let (writer, reader, mut receipts) = (log.writer(), log.owner(), Vec::new());
    for round in 0..3 {
        receipts.extend(append(&writer, [event(round)]));
        log.server.crash();
        log.server.start();
        assert_eq!(everything(&reader), receipts);
    }
    writer.close().unwrap();
    log.assert_valid(3);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_running_writer_notices_a_restore() {
    let log = Database::empty();
    let shell = |line| {
        assert!(log.server.program("/bin/sh").args(["-c", line]).status().unwrap().success())
    };
    let writer = log.writer();
    append(&writer, (0..2).map(event));
    writer.flush().unwrap();
    log.server.stop();
    shell("cp -a data backup");
    log.server.start();
    append(&writer, (2..4).map(event));
    writer.flush().unwrap();
    log.server.stop();
    shell("rm -r data && mv backup data");
    log.server.start();

    let refusal = || writer.append(drafts([event(9)])).unwrap_err().problem().unwrap().kind();
    assert_eq!(refusal(), ProblemKind::Rollback);
    assert!(log.owner().verify(None).unwrap().is_valid());
    let advice = writer.flush().unwrap_err().to_string();
    assert!(advice.contains("only a checkpoint kept elsewhere shows it"), "{advice}");
    log.add(4..6);
    assert_eq!(refusal(), ProblemKind::Rewritten);
    log.sql("DROP SCHEMA agent_audit CASCADE");
    assert_eq!(refusal(), ProblemKind::MissingLog);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_that_is_down_is_no_damage() {
    let log = Database::empty();
    log.server.stop();
    assert_eq!(log.owner().verify(None).unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(log.builder().open().unwrap_err().kind(), ErrorKind::Io);
}
