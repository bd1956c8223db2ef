//! Logging from Rust, beside `tracing` and a bare append.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::sync::Mutex;
use std::thread;

use agent_audit::AuditLog;

use crate::events::Facts;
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
    let [ours, plain] = rounds(5, || Ok([unsynced(bench, &facts)?, traced(bench, &facts)?]))?;
    report("`log_unsynced`: events a second", &ours, Target::None);
    report("`log_unsynced`: times the rate of `tracing`", &ours.over(&plain), Target::AtLeast(1.0));

    let [one, bare, many] = rounds(7, || {
        let log = AuditLog::open(bench.path("log"))?;
        let ([one, bare], many) = (alone(bench, &log, &facts)?, together(&log, &facts)?);
        log.close()?;
        bench.require_entries("log", TURNS * EACH_TURN + THREADS * EACH_THREAD)?;
        bench.remove_log("log").map(|()| [one, bare, many])
    })?;
    report("`log`, one thread: events a second", &one, Target::None);
    report("`log`, one thread: times a bare append", &one.over(&bare), Target::AtLeast(0.9));
    report("`log`, 64 threads: events a second", &many, Target::None);
    report("`log`, 64 threads: times one thread", &many.over(&one), Target::AtLeast(15.0));
    Ok(())
}

fn unsynced(bench: &Bench, facts: &[Facts]) -> Result<f64> {
    let log = AuditLog::open(bench.path("log"))?;
    let seconds = seconds(|| {
        facts.iter().try_for_each(|facts| log.log_unsynced(facts.event()))?;
        Ok(log.close()?)
    })?;
    bench.require_entries("log", facts.len())?;
    bench.remove_log("log").map(|()| facts.len() as f64 / seconds)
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

/// The rates of `log` and of a bare append with `fdatasync`.
fn alone(bench: &Bench, log: &AuditLog, facts: &[Facts]) -> Result<[f64; 2]> {
    let mut file = File::options().create_new(true).append(true).open(bench.path("bare"))?;
    let mut append = |_| file.write_all(&[b'x'; STORED_BYTES]).and_then(|()| file.sync_data());
    let (mut ours, mut bare) = (0.0, 0.0);
    for turn in facts.chunks(EACH_TURN).take(TURNS) {
        ours += seconds(|| log_each(log, turn))?;
        bare += seconds(|| Ok(turn.iter().try_for_each(&mut append)?))?;
    }
    fs::remove_file(bench.path("bare"))?;
    Ok([ours, bare].map(|seconds| (TURNS * EACH_TURN) as f64 / seconds))
}

fn together(log: &AuditLog, facts: &[Facts]) -> Result<f64> {
    let seconds = seconds(|| {
        thread::scope(|scope| {
            let shares = facts.chunks(EACH_THREAD).take(THREADS);
            let threads = Vec::from_iter(shares.map(|share| scope.spawn(|| log_each(log, share))));
            threads.into_iter().try_for_each(|one| one.join().map_err(|_| "a thread panicked")?)
        })
    })?;
    Ok((THREADS * EACH_THREAD) as f64 / seconds)
}

fn log_each(log: &AuditLog, facts: &[Facts]) -> Result {
    Ok(facts.iter().try_for_each(|facts| log.log(facts.event()).map(drop))?)
}
