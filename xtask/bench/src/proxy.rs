//! The time that `proxy` adds to a call, with and without its two syncs.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::harness::{Bench, Result, Target, printed, report, rounds, seconds};

const ROUNDS: usize = 5;
const CALLS: usize = 1000;
/// Answers each request at once.
const SERVER: [&str; 3] =
    ["sed", "-u", r#"s/"method".*/"result":{"content":[{"type":"text","text":"3 rows"}]}}/"#];
const PARAMS: &str = r#"{"name":"query","arguments":{"sql":"select name, city from contacts where id = 42","limit":10}}"#;

pub fn run(bench: &Bench) -> Result {
    printed(&mut bench.product("init audit")?)?;
    let [added, syncs, beyond] = rounds(ROUNDS, || {
        let direct = per_call(Command::new(SERVER[0]).args(&SERVER[1..]))?;
        let added =
            per_call(bench.product("proxy audit --agent did:bench --")?.args(SERVER))? - direct;
        let syncs = two_syncs(bench)?;
        Ok([added, syncs, added - syncs])
    })?;
    let recorded = printed(&mut bench.product("query audit --all --json --outcome success")?)?;
    if recorded.lines().count() != ROUNDS * (CALLS + 1) {
        return Err("the proxy did not record every call".into());
    }
    report("`proxy`: ms added to a call", &added, Target::None);
    report("Two appends and syncs by themselves, ms", &syncs, Target::None);
    report("`proxy`: ms added beyond its syncs", &beyond, Target::AtMost(1.0));
    Ok(())
}

/// Milliseconds, for calls made one after the other. The first waits out the start, untimed.
fn per_call(server: &mut Command) -> Result<f64> {
    let mut server = server.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (mut input, output) = server.stdin.take().zip(server.stdout.take()).ok_or("no pipes")?;
    let mut replies = BufReader::new(output).lines();
    let mut call = move |id: usize| -> Result {
        let head = format!(r#""jsonrpc":"2.0","id":{id},"method":"tools/call""#);
        input.write_all(format!("{{{head},\"params\":{PARAMS}}}\n").as_bytes())?;
        let reply = replies.next().ok_or("the server ended")??;
        if reply.contains("3 rows") { Ok(()) } else { Err(reply.into()) }
    };
    call(0)?;
    let total = seconds(move || (1..=CALLS).try_for_each(call))?;
    if !server.wait()?.success() {
        return Err("the server failed".into());
    }
    Ok(total * 1e3 / CALLS as f64)
}

/// Milliseconds to make two lines of an entry's size durable, on the same disk.
fn two_syncs(bench: &Bench) -> Result<f64> {
    let mut file = File::create(bench.path("syncs"))?;
    let mut append = || file.write_all(&[b'x'; 900]).and_then(|()| file.sync_data());
    Ok(seconds(|| Ok((0..2 * CALLS).try_for_each(|_| append())?))? * 1e3 / CALLS as f64)
}
