//! No entry with a receipt is lost, whatever happens to its writer.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::thread;
use std::time::Duration;

use serde_json::Value;

use crate::support::{BINARY, Sandbox, events, feed, text};

/// Feeds a writer until it is killed, and gives the receipts that it printed whole.
fn receipts_of_a_killed_writer(sandbox: &Sandbox, mut random: fastrand::Rng) -> Vec<Value> {
    let mut command = sandbox.command("record audit --receipts --segment-size 200K");
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::inherit());
    let mut child = piped.spawn().expect("it starts");
    let (mut stdin, stdout) =
        (child.stdin.take().expect("piped"), child.stdout.take().expect("piped"));
    let (burst, wanted) = (events(0..random.usize(1..40)), random.usize(0..300));
    thread::spawn(move || {
        while stdin.write_all(burst.as_bytes()).is_ok() {
            thread::sleep(Duration::from_millis(1));
        }
    });
    let mut lines = BufReader::new(stdout).lines().map_while(Result::ok);
    let mut receipts: Vec<_> = lines.by_ref().take(wanted).collect();
    assert_eq!(receipts.len(), wanted, "the writer stopped by itself");
    thread::sleep(Duration::from_micros(random.u64(0..5000)));
    child.kill().and_then(|()| child.wait()).expect("it dies");
    receipts.extend(lines);
    receipts.iter().filter_map(|line| serde_json::from_str(line).ok()).collect()
}

#[test]
fn writers_killed_at_random_lose_no_receipt() {
    let sandbox = &Sandbox::new();
    let receipts: Vec<Value> = thread::scope(|scope| {
        let writer = |seed: u64| {
            let lives = (0..8).map(move |life| fastrand::Rng::with_seed(seed * 100 + life));
            scope.spawn(move || {
                Vec::from_iter(lives.flat_map(|r| receipts_of_a_killed_writer(sandbox, r)))
            })
        };
        Vec::from_iter((0..4).map(writer))
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect()
    });
    assert_eq!(sandbox.verdict("audit")["valid"], true);
    sandbox.run("checkpoint audit").exits(0);
    sandbox.rename("audit.key", "hidden.key");
    assert_eq!(sandbox.verdict("audit")["valid"], true);
    let entries = sandbox.entries();
    let hashes: HashMap<_, _> =
        entries.iter().map(|e| (text(&e["entry_id"]), &e["entry_hash"])).collect();
    assert!(receipts.len() > 1000);
    for receipt in &receipts {
        assert_eq!(
            hashes.get(text(&receipt["entry_id"])),
            Some(&&receipt["entry_hash"]),
            "{receipt}"
        );
    }
}

#[test]
fn writers_that_race_to_make_the_log_share_one_chain() {
    let sandbox = &Sandbox::new();
    thread::scope(|scope| {
        for n in 0..12 {
            scope.spawn(move || sandbox.feed("record audit", events(n * 50..n * 50 + 50)).exits(0));
        }
    });
    assert_eq!(sandbox.verdict("audit")["entries"], 600);
}

/// A kill leaves the page cache whole, so only a sync that fails shows that receipts wait for it.
#[test]
#[ignore = "needs strace"]
fn a_failed_sync_or_write_gives_no_receipt_and_exit_3() {
    for fault in ["fdatasync:error=EIO", "write:error=ENOSPC"] {
        let sandbox = Sandbox::with_log(3);
        let mut strace = sandbox.program("strace");
        strace.args(["-f", "-o", "calls", "-e", &format!("inject={fault}"), "-P"]);
        strace.arg(sandbox.path(crate::support::SEGMENT)).args([
            BINARY,
            "record",
            "audit",
            "--receipts",
        ]);
        let ran = feed(&mut strace, events(3..6)).exits(3).says("no event was recorded");
        assert_eq!(ran.stdout, "");
        // The system must forget what the disk never took, or the next sync would pass.
        assert_eq!(sandbox.read("calls").contains("FADV_DONTNEED"), fault.contains("sync"));
        assert_eq!(sandbox.verdict("audit")["entries"], 3);
        sandbox.feed("record audit", events(3..6)).exits(0);
    }
}

#[test]
fn a_write_that_stops_halfway_leaves_nothing_behind() {
    let sandbox = Sandbox::with_log(3);
    let mut limited = sandbox.program("sh");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 8; exec \"$0\" record audit --receipts", BINARY]);

    let ran = feed(&mut limited, events(3..100)).exits(3);
    assert_eq!(sandbox.verdict("audit")["entries"], 3 + ran.json_lines().len());
    assert!(!sandbox.run("verify audit").stdout.contains("unfinished"));
}

#[test]
fn a_large_batch_that_stops_in_a_later_part_is_taken_back_whole() {
    let sandbox = Sandbox::with_log(3);
    // Read from a file, thousands of events share a sync.
    sandbox.write("events", events(3..20_000));
    let script = "trap '' XFSZ; ulimit -f 3000; exec \"$0\" record audit events --receipts";
    let ran = feed(sandbox.program("sh").args(["-c", script, BINARY]), "").exits(3);
    let verdict = sandbox.verdict("audit");
    assert_eq!(verdict["entries"], 3 + ran.json_lines().len());
    assert_eq!(verdict["valid"], true);
    sandbox.feed("record audit", events(3..6)).exits(0);
}

/// The simulated disk believes that a sync is made when the store says so.
#[test]
#[ignore = "needs strace"]
fn the_syncs_of_files_and_folders_reach_the_kernel() {
    let sandbox = Sandbox::new();
    let mut strace = sandbox.program("strace");
    strace.args("-f -y -o calls -e trace=fsync,fdatasync".split(' ')).arg(BINARY);
    feed(strace.args("record logs/audit --segment-size 1".split(' ')), events(0..2)).exits(0);
    let (calls, root) = (sandbox.read("calls"), sandbox.path("").canonicalize().unwrap());
    for synced in [
        "",
        "/logs",
        "/logs/audit",
        "/logs/audit/checkpoint.new",
        "/logs/audit/entries",
        "/logs/audit/entries/00000000000000000001.jsonl",
    ] {
        assert!(calls.contains(&format!("<{}{synced}>", root.display())), "{synced}: {calls}");
    }
}
