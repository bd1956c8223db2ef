//! `AsyncAuditLog`. Each runtime has one thread, so a call that blocked it could not be let through.
#![cfg(feature = "tokio")]

use std::pin::pin;
use std::sync::mpsc::channel;
use std::task::{Context, Waker};

use agent_audit::{AsyncAuditLog, AuditLog, ErrorKind, Query};

use crate::log_support::*;

fn is_pending(future: impl Future) -> bool {
    pin!(future).poll(&mut Context::from_waker(Waker::noop())).is_pending()
}

/// Lets the runtime's other tasks run until a sink has stopped at the gate.
async fn arrival(keeper: Keeper) -> Keeper {
    let wait = move || {
        keeper.await_arrival();
        keeper
    };
    tokio::task::spawn_blocking(wait).await.unwrap()
}

#[tokio::test]
async fn every_method_works_in_a_task_that_must_be_send() {
    let place = Place::new();
    let path = place.path.clone();
    let task = tokio::spawn(async move {
        let log = AsyncAuditLog::open(path).await?;
        let entry = log.log(event("a")).await?;
        let outcomes = log.log_batch([event(""), event("b")]).await?;
        let kinds: Vec<_> = outcomes.into_iter().map(kind).collect();
        assert_eq!(kinds, [Some(ErrorKind::InvalidEvent), None]);
        assert_eq!(actions(&log.query(Query::new()).await?), ["a", "b"]);
        assert_eq!(actions(&log.get_entries_for_agent("did:a", 1).await?), ["b"]);
        assert!(log.get_entries_by_type("tool_blocked", 0).await?.is_empty());
        assert_eq!(log.get_entry(entry.entry_id()).await?.as_ref(), Some(&entry));
        assert_eq!(log.get_proof(entry.entry_id()).await?.unwrap().entry(), &entry);
        assert_eq!(log.verify_integrity().await?.entries(), 2);
        assert_eq!(log.flush().await?, log.run(AuditLog::checkpoint).await?);
        assert_eq!(log.as_blocking().stats().refused, 1);
        log.close().await?;
        assert_eq!(kind(log.log(event("c")).await), Some(ErrorKind::NotWritable));
        agent_audit::Result::<()>::Ok(())
    });
    task.await.unwrap().unwrap();
}

#[tokio::test]
async fn tasks_wait_for_a_stuck_commit_and_the_runtime_does_not() {
    let (gate, keeper) = gate("slow");
    let log = AsyncAuditLog::from(AuditLog::builder().sink(gate).open().unwrap());
    let spawn = |action: &'static str| {
        let log = log.clone();
        tokio::spawn(async move { log.log(event(action)).await })
    };
    let mut tasks = vec![spawn("slow")];
    let keeper = arrival(keeper).await;
    tasks.extend((0..1000).map(|_| spawn("behind")));
    assert!(is_pending(log.log(event("abandoned"))));
    assert!(is_pending(log.verify_integrity()));
    assert_eq!(actions(&log.query(Query::new()).await.unwrap()), ["slow"]);
    assert!(!tasks.iter().any(|task| task.is_finished()));

    keeper.let_through();
    for task in tasks {
        task.await.unwrap().unwrap();
    }
    assert_eq!(log.flush().await.unwrap().size(), 1002);
}

#[tokio::test]
async fn flushing_closing_and_dropping_do_not_block() {
    for (call, stops_in) in [("flush", "flush"), ("close", "close"), ("drop", "close")] {
        let (gate, keeper) = gate(stops_in);
        let log = AsyncAuditLog::from(AuditLog::builder().sink(gate).open().unwrap());
        let task = tokio::spawn(async move {
            match call {
                "flush" => log.flush().await.map(drop),
                "close" => log.close().await,
                _ => Ok(()),
            }
        });
        arrival(keeper).await.let_through();
        task.await.unwrap().unwrap();
    }
}

#[tokio::test]
async fn opening_does_not_block() {
    let (go, wait) = channel();
    let opening = tokio::spawn(AsyncAuditLog::open_with(move || {
        wait.recv_timeout(HANG).unwrap();
        AuditLog::in_memory()
    }));
    tokio::task::yield_now().await;
    go.send(()).unwrap();
    opening.await.unwrap().unwrap();
}

#[test]
fn a_log_that_ends_with_its_runtime_is_closed() {
    let diary = Diary::default();
    let log = AsyncAuditLog::from(AuditLog::builder().sink(diary.clone()).open().unwrap());
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    runtime.block_on(log.log(event("a"))).unwrap();
    runtime.spawn(async move {
        let _held = log;
        std::future::pending::<()>().await;
    });
    drop(runtime);
    assert_eq!(diary.calls(), ["a", "close"]);
}
