//! Logging from Rust, beside `tracing` and a bare append.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::sync::Mutex;
use std::thread;

use agent_audit::AuditLog;

use crate::events::Facts;
use crate::group_commit::GroupCommit;
use crate::harness::{Bench, Result, Target, report, rounds, seconds};

const UNSYNCED: usize = 1_000_000;
/// The disk's speed drifts, so one thread and the bare append take many short turns.
const TURNS: usize = 20;
const EACH_TURN: usize = 100;
const THREADS: usize = 64;
const EACH_THREAD: usize = 1_000;
const STORED_BYTES: usize = 640;

pub fn run(bench: &Bench) -> Result {
    let facts = Vec::from_iter((0..UNSYNCED).map(Facts::of));
    let [ours, plain, disk] = rounds(5, || {
        let (ours, plain) = (unsynced(bench, &facts)?, traced(bench, &facts)?);
        let disk = UNSYNCED as f64 / bench.copy_durably("log")?;
        bench.remove_log("log").map(|()| [ours, plain, disk])
    })?;
    report("`log_unsynced`: events a second", &ours, Target::None);
    report("`log_unsynced`: times the rate of `tracing`", &ours.over(&plain), Target::AtLeast(1.0));
    report("The bare disk: times the rate of `tracing`", &disk.over(&plain), Target::None);

    let [one, bare, guarded, many, bare_many] = rounds(7, || {
        let log = AuditLog::open(bench.path("log"))?;
        let [one, bare, guarded] = alone(bench, &log, &facts)?;
        let many = together(&facts, |share| log_each(&log, share))?;
        log.close()?;
        let group = GroupCommit::new(File::create(bench.path("group"))?);
        let append = |_| group.append(&[b'x'; STORED_BYTES]);
        let bare_many = together(&facts, |share| (0..share.len()).try_for_each(append))?;
        bench.require_entries("log", TURNS * EACH_TURN + THREADS * EACH_THREAD)?;
        bench.remove_log("log").map(|()| [one, bare, guarded, many, bare_many])
    })?;
    report("`log`, one thread: events a second", &one, Target::None);
    report("`log`, one thread: times a bare append", &one.over(&bare), Target::AtLeast(0.9));
    report("Its system calls alone: times a bare append", &guarded.over(&bare), Target::None);
    report("`log`, 64 threads: events a second", &many, Target::None);
    report("`log`, 64 threads: times one thread", &many.over(&one), Target::AtLeast(15.0));
    report("A bare group commit, 64 threads: times one", &bare_many.over(&bare), Target::None);
    Ok(())
}

fn unsynced(bench: &Bench, facts: &[Facts]) -> Result<f64> {
    let log = AuditLog::open(bench.path("log"))?;
    let seconds = seconds(|| {
        facts.iter().try_for_each(|facts| log.log_unsynced(facts.event()))?;
        Ok(log.close()?)
    })?;
    bench.require_entries("log", facts.len())?;
    Ok(facts.len() as f64 / seconds)
}

fn traced(bench: &Bench, facts: &[Facts]) -> Result<f64> {
    let file = Mutex::new(BufWriter::with_capacity(1 << 16, File::create(bench.path("plain"))?));
    let subscriber = tracing_subscriber::fmt().json().with_writer(file).finish();
    let seconds = seconds(|| {
        tracing::subscriber::with_default(subscriber, || facts.iter().for_each(Facts::trace));
        Ok(())
    })?;
    if fs::read_to_string(bench.path("plain"))?.lines().count() != facts.len() {
        return Err("tracing did not write every event".into());
    }
    fs::remove_file(bench.path("plain"))?;
    Ok(facts.len() as f64 / seconds)
}

/// The rates of `log`, of a bare append with `fdatasync`, and of that under a writer's guard.
fn alone(bench: &Bench, log: &AuditLog, facts: &[Facts]) -> Result<[f64; 3]> {
    let file = File::options().create_new(true).append(true).open(bench.path("bare"))?;
    let write = || (&file).write_all(&[b'x'; STORED_BYTES]);
    let append = |_| write().and_then(|()| file.sync_data());
    let watched = ["log", "log/checkpoint", "log/entries", "bare"].map(|name| bench.path(name));
    let append_guarded = |_| {
        file.lock()?;
        watched.iter().try_for_each(|path| fs::metadata(path).map(drop))?;
        write().and_then(|()| file.metadata())?;
        file.sync_data().and_then(|()| file.unlock())
    };
    let (mut ours, mut bare, mut guarded) = (0.0, 0.0, 0.0);
    for turn in facts.chunks(EACH_TURN).take(TURNS) {
        ours += seconds(|| log_each(log, turn))?;
        bare += seconds(|| Ok(turn.iter().try_for_each(append)?))?;
        guarded += seconds(|| Ok(turn.iter().try_for_each(append_guarded)?))?;
    }
    fs::remove_file(bench.path("bare"))?;
    Ok([ours, bare, guarded].map(|seconds| (TURNS * EACH_TURN) as f64 / seconds))
}

fn together(facts: &[Facts], work: impl Fn(&[Facts]) -> Result + Sync) -> Result<f64> {
    let seconds = seconds(|| {
        thread::scope(|scope| {
            let shares = facts.chunks(EACH_THREAD).take(THREADS);
            let threads = Vec::from_iter(shares.map(|share| scope.spawn(|| work(share))));
            threads.into_iter().try_for_each(|one| one.join().map_err(|_| "a thread panicked")?)
        })
    })?;
    Ok((THREADS * EACH_THREAD) as f64 / seconds)
}

fn log_each(log: &AuditLog, facts: &[Facts]) -> Result {
    Ok(facts.iter().try_for_each(|facts| log.log(facts.event()).map(drop))?)
}
