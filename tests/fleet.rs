//! Two collectors on one database, under load, while first one of them and then the database dies.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use agent_audit::{AuditEvent, EntryId};
use scratch_postgres::Server;

use crate::support::{Sandbox, text};

const AGENTS: u64 = 8;

#[test]
#[ignore = "needs PostgreSQL"]
fn every_acknowledged_entry_is_there_once() {
    let (sandbox, database) = (Sandbox::new(), Server::new());
    // Unless the store overrides this, the crash takes commits that had been acknowledged.
    for setting in ["synchronous_commit = off", "wal_writer_delay = '10s'"] {
        database.sql(&format!("ALTER SYSTEM SET {setting}"));
    }
    database.sql("SELECT pg_reload_conf()");
    let log = format!("{} --key-file log.key", database.url());
    sandbox.write("log.pub", sandbox.run(&format!("init {log}")).exits(0).stdout);
    // An entry records its token, and so shows which collector took it.
    let tokens = ["doomed", "survivor"].map(|name| sandbox.token(name, "--role write"));
    let (doomed, survivor) = (sandbox.serve(&log), sandbox.serve(&log));
    let collectors = [doomed.client(&tokens[0]), survivor.client(&tokens[1])];

    let (receipts, is_over) = (Mutex::new(BTreeMap::new()), AtomicBool::new(false));
    let deadline = Instant::now() + Duration::from_secs(180);
    let agent = |number: u64| {
        for serial in (number..).step_by(AGENTS as usize).take_while(|_| !is_over.load(SeqCst)) {
            let id: EntryId = format!("audit_{serial:016x}").parse().expect("an id");
            let event = AuditEvent::new("tool_invocation", "did:a", "search").entry_id(id);
            // An agent that has no answer asks the other collector.
            let tries = collectors.iter().cycle().skip(number as usize % 2);
            let mut tries = tries.take_while(|_| Instant::now() < deadline);
            let receipt =
                tries.find_map(|to| to.log(event.clone()).ok()).expect("a receipt in the end");
            receipts
                .lock()
                .expect("no panic")
                .insert(id.to_string(), receipt.entry_hash().to_string());
        }
    };
    let let_more_through = || {
        let count = || receipts.lock().expect("no panic").len();
        let enough = count() + 300;
        while count() < enough {
            assert!(Instant::now() < deadline, "the fleet has stopped recording");
            thread::sleep(Duration::from_millis(5));
        }
    };
    thread::scope(|scope| {
        (0..AGENTS).for_each(|number| _ = scope.spawn(move || agent(number)));
        let_more_through();
        drop(doomed);
        let_more_through();
        for end in [Server::crash, Server::stop] {
            end(&database);
            database.start();
            let_more_through();
        }
        is_over.store(true, SeqCst);
    });

    let receipts = Vec::from_iter(receipts.into_inner().expect("no panic"));
    let entries =
        sandbox.run(&format!("query {} --all --json", database.url())).exits(0).json_lines();
    let takers = entries.iter().map(|it| text(&it["data"]["agent_audit"]["collector"]["token"]));
    assert_eq!(BTreeSet::from_iter(takers), ["doomed", "survivor"].into());
    let pair = |entry: &serde_json::Value| {
        ["entry_id", "entry_hash"].map(|name| text(&entry[name]).to_owned()).into()
    };
    let mut stored: Vec<(String, String)> = entries.iter().map(pair).collect();
    stored.sort();
    assert_eq!(stored, receipts);
    let verdict = sandbox.verdict(&format!("{} --verifier-key log.pub", database.url()));
    assert_eq!((&verdict["valid"], &verdict["entries"]), (&true.into(), &receipts.len().into()));
}
