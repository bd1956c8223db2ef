//! Writing to an `AuditLog`, and asking it questions.

use std::process::Command;
use std::{env, thread};

use agent_audit::{
    AuditEntry, AuditEvent, AuditLog, EntryId, Environment, ErrorKind, EventType, Field,
    MAX_BODY_BYTES, NoticeKind, Outcome, Proof, Query, Timestamp, UnverifiedCheckpoint,
};

use crate::log_support::*;

fn in_both_stores(test: impl Fn(AuditLog)) {
    test(AuditLog::in_memory().unwrap());
    test(Place::new().open());
}

#[test]
fn an_entry_is_logged_found_and_proved() {
    in_both_stores(|log| {
        let event = AuditEvent::new(EventType::ToolInvocation, "did:crm", "delete_contact");
        let entry = log.log(event.resource("crm/contacts/42").approver_did("did:ops")).unwrap();
        assert!(log.query(Query::new().outcome(Outcome::Denied).limit(20)).unwrap().is_empty());
        assert_eq!(log.get_entry(entry.entry_id()).unwrap().as_ref(), Some(&entry));

        // The only entry of a log has a proof too.
        let proof = log.get_proof(entry.entry_id()).unwrap().unwrap();
        assert_eq!((proof.entry(), proof.tree_size()), (&entry, 1));
        Proof::check(proof.to_json(), &log.verifier_key().unwrap()).unwrap();
        let other_key = AuditLog::in_memory().unwrap().verifier_key().unwrap();
        assert!(proof.verify(&other_key).is_err());
        assert_eq!(log.verify_integrity().unwrap().root(), Some(proof.merkle_root()));

        let absent = EntryId::from_bits(7);
        assert!(log.get_entry(absent).unwrap().is_none());
        assert!(log.get_proof(absent).unwrap().is_none());
    });
}

#[test]
fn queries_give_the_last_matches_and_say_when_there_are_more() {
    in_both_stores(|log| {
        let numbered = |n: u64| {
            let event_type = if n.is_multiple_of(3) { "tool_blocked" } else { "other" };
            AuditEvent::new(event_type, format!("did:{}", n % 2), n.to_string())
        };
        log.log_batch((0..10_050).map(numbered)).unwrap();
        let last = log.query(Query::new()).unwrap();
        assert_eq!((last.len(), last[0].action(), last.has_more()), (100, "9950", true));
        assert_eq!(actions(&log.get_entries_for_agent("did:0", 2).unwrap()), ["10046", "10048"]);
        let blocked = log.get_entries_by_type(EventType::ToolBlocked, 0).unwrap();
        assert_eq!((blocked.len(), blocked.has_more()), (3350, false));

        let time = last[0].timestamp();
        let at = |start: Timestamp| Query::new().start_time(start).end_time(time).limit(0);
        assert!(log.query(at(time)).unwrap().contains(&last[0]));
        assert!(log.query(at("2999-01-01".parse().unwrap())).unwrap().is_empty());

        let mut snapshot = log.snapshot().unwrap();
        log.log(event("later")).unwrap();
        assert_eq!(snapshot.entries(&Query::new()).map(Result::unwrap).count(), 10_050);
    });
}

#[test]
fn a_refused_event_costs_only_itself() {
    in_both_stores(|log| {
        let too_large = event("large").resource("x".repeat(MAX_BODY_BYTES));
        let reserved = AuditEvent::new("agent-audit.recovery", "did:a", "forge");
        let batch = [event(""), event("a"), too_large, reserved, event("b"), event("")];
        let outcomes = log.log_batch(batch).unwrap();
        let stored: Vec<_> =
            outcomes.iter().map(|one| one.as_ref().ok().map(|r| r.entry().action())).collect();
        assert_eq!(stored, [None, Some("a"), None, None, Some("b"), None]);
        let error = log.log(event("")).unwrap_err();
        assert_eq!(error.event_error().unwrap().field(), Some("action"));
        assert!(log.log_batch([]).unwrap().is_empty());
        assert_eq!((log.stats().recorded, log.stats().refused), (2, 5));
        assert_eq!(log.verify_integrity().unwrap().entries(), 2);
    });
}

#[test]
fn a_retry_from_another_host_gets_the_first_entry() {
    let place = Place::new();
    let on = |host: &str| {
        let environment = Environment::from_variables(|_| Some(host.to_owned()));
        place.builder().environment(environment).open().unwrap()
    };
    let chosen = |action| event(action).entry_id(EntryId::from_bits(1));
    let (first, log) = (on("one").log(chosen("pay")).unwrap(), on("two"));
    assert_eq!(log.log(chosen("pay")).unwrap(), first);
    assert_eq!(kind(log.log(chosen("refund"))), Some(ErrorKind::Conflict));
    let stats = log.stats();
    assert_eq!((stats.recorded, stats.repeated, stats.refused), (0, 1, 1));
}

#[test]
fn threads_clones_and_handles_make_one_chain() {
    fn shareable<T: Clone + Send + Sync + 'static>(log: &T) -> T {
        log.clone()
    }
    let (place, memory) = (Place::new(), AuditLog::in_memory().unwrap());
    for handles in [[memory.clone(), memory], [place.open(), place.open()]] {
        let threads = [0, 1, 0, 1].map(|handle| {
            let log = shareable(&handles[handle]);
            let large = event("write").with("text", "x".repeat(4096));
            thread::spawn(move || [(); 25].map(|()| log.log(large.clone()).unwrap()))
        });
        let mut entries: Vec<_> = threads.into_iter().flat_map(|t| t.join().unwrap()).collect();
        entries.sort_by_key(AuditEntry::sequence);
        assert!(*handles[0].query(Query::new().limit(0)).unwrap() == *entries);
        assert_eq!(handles[1].verify_integrity().unwrap().entries(), 100);
    }
}

#[test]
fn the_environment_fields_come_from_the_process() {
    let variables =
        [("SANDBOX_ID", "box-7"), ("AGT_ENVIRONMENT", "prod"), ("OPENSHELL_COMPUTE_DRIVER", "vm")];
    // Changing this process's variables would race with the other tests.
    if env::var("SANDBOX_ID").as_deref() != Ok("box-7") {
        let mut child = Command::new(env::current_exe().unwrap());
        child.args(["--exact", "log::the_environment_fields_come_from_the_process"]);
        let output = child.envs(variables).env("OPENSHELL_SANDBOX_ID", "").output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        return assert!(said.contains("ok. 1 passed"), "{said}");
    }
    let log = AuditLog::in_memory().unwrap();
    log.log(event("a")).unwrap();
    log.log_unsynced(event("b").environment("own")).unwrap();
    let line = r#"{"event_type":"t","agent_did":"d","action":"c"}"#;
    assert_eq!(log.record("input", line.as_bytes()).unwrap().count(), 1);
    let entries = log.query(Query::new()).unwrap();
    let fields = [Field::SandboxId, Field::Environment, Field::ComputeDriver];
    let found: Vec<_> = entries.iter().map(|e| fields.map(|f| e.get(f).unwrap())).collect();
    assert_eq!(found, [["box-7", "prod", "vm"], ["box-7", "own", "vm"], ["box-7", "prod", "vm"]]);
}

#[test]
fn unsynced_events_keep_their_order_and_survive_a_drop() {
    let place = Place::new();
    let log = place.open();
    log.log_unsynced(event("a")).unwrap();
    log.log(event("b")).unwrap();
    log.log_unsynced(event("c")).unwrap();
    assert_eq!(log.flush().unwrap().size(), 3);
    log.log_unsynced(event("d")).unwrap();
    drop(log);
    let reader = AuditLog::open_read_only(&place.path).unwrap();
    assert_eq!(actions(&reader.query(Query::new()).unwrap()), ["a", "b", "c", "d"]);
}

#[test]
fn an_unsynced_event_that_fails_later_is_told_counted_and_returned_once() {
    let place = Place::new();
    let log = place.open();
    assert_eq!(kind(log.log_unsynced(event(""))), Some(ErrorKind::InvalidEvent));
    let taken = log.log(event("a")).unwrap().entry_id();
    log.log_unsynced(event("b").entry_id(taken)).unwrap();
    assert_eq!(kind(log.flush()), Some(ErrorKind::Conflict));
    assert_eq!((log.stats().refused, log.stats().lost), (1, 1));
    assert_eq!(place.notices(NoticeKind::Background).len(), 1);
    log.close().unwrap();
}

#[test]
fn closed_and_read_only_handles_read_and_refuse_every_write() {
    let place = Place::new();
    let closed = place.open();
    let id = closed.log(event("a")).unwrap().entry_id();
    closed.clone().close().unwrap();
    std::fs::remove_file(place.path.with_extension("key")).unwrap();
    for log in [closed, AuditLog::open_read_only(&place.path).unwrap()] {
        let refusals = [
            kind(log.log(event("b"))),
            kind(log.log_batch([event("b")])),
            kind(log.log_unsynced(event("b"))),
            kind(log.record("input", std::io::empty())),
            kind(log.flush()),
        ];
        assert_eq!(refusals, [Some(ErrorKind::NotWritable); 5]);
        assert_eq!(actions(&log.query(Query::new()).unwrap()), ["a"]);
        log.get_proof(id).unwrap().unwrap().verify(&log.verifier_key().unwrap()).unwrap();
        assert_eq!(log.verify_integrity().unwrap().entries(), 1);
        assert_eq!(log.checkpoint().unwrap().size(), 1);
        assert_eq!(log.location(), place.path.to_str().unwrap());
        log.close().unwrap();
    }
}

#[test]
fn growth_is_proved_from_a_kept_checkpoint() {
    in_both_stores(|log| {
        let keep = |log: &AuditLog| {
            log.log(event("a")).unwrap();
            UnverifiedCheckpoint::parse(log.checkpoint().unwrap().text()).unwrap()
        };
        let kept = keep(&log);
        log.log(event("b")).unwrap();
        let proof = log.get_consistency_proof(&kept).unwrap();
        assert_eq!((proof.old_checkpoint().size(), proof.checkpoint().size()), (1, 2));
        proof.verify(&log.verifier_key().unwrap()).unwrap();
        assert!(log.verify(Some(&kept)).unwrap().is_valid());

        let foreign = keep(&AuditLog::in_memory().unwrap());
        assert_eq!(kind(log.get_consistency_proof(&foreign)), Some(ErrorKind::Damaged));
        assert!(!log.verify(Some(&foreign)).unwrap().is_valid());
    });
}

#[test]
fn an_adjustment_is_told_and_a_panicking_handler_stops_nothing() {
    let (place, odd) = (Place::new(), event("a").with("score", f64::NAN));
    let log = place.open();
    assert_eq!(log.log(odd.clone()).unwrap().data().text(), r#"{"score":"NaN"}"#);
    assert_eq!((place.notices(NoticeKind::Adjusted).len(), log.stats().adjusted), (1, 1));

    let (heard, progress) = std::sync::mpsc::channel();
    let builder = AuditLog::builder().on_notice(|_| panic!("a bug")).on_progress(move |done, _| {
        heard.send(done).unwrap();
        panic!("a bug")
    });
    let log = builder.open().unwrap();
    log.log_batch([odd].into_iter().chain(vec![event("b"); 20_000])).unwrap();
    assert_eq!(log.verify_integrity().unwrap().entries(), 20_001);
    assert!(progress.try_iter().any(|done| done > 0));
}
