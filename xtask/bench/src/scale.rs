//! How the time of small jobs, and the memory of large ones, grow with the log.

use std::fs;

use crate::events;
use crate::harness::{Bench, Result, Target, printed, report, rounds, seconds};

const SIZES: [(usize, &str); 3] =
    [(100_000, "100,000"), (1_000_000, "a million"), (10_000_000, "ten million")];
const AGENT: &str = "did:web:agents.example.com:agent-07";

pub fn run(bench: &Bench) -> Result {
    let (mut logs, mut memory) = (Vec::new(), Vec::new());
    for (size, name) in SIZES {
        let log = size.to_string();
        let record = bench.record(&log, size)?.megabytes;
        let verify = bench.cost(&format!("verify {log}"))?.megabytes;
        let export = bench.cost(&format!("export {log}"))?.megabytes;
        memory.push((name, [("record", record), ("verify", verify), ("export", export)]));
        logs.push((id_in_the_middle(bench, &log, size)?, log));
    }
    fs::write(bench.path("event"), events::line(0))?;
    for (job, words, least_lines) in [
        ("One append", "record LOG event", 0),
        ("`prove`", "prove LOG ID", 1),
        ("`query --id`", "query LOG --id ID", 1),
        ("An agent's last 100", &format!("query LOG --agent {AGENT}"), 100),
    ] {
        let times = rounds(31, || {
            let mut times = [0.0; SIZES.len()];
            for (time, (id, log)) in times.iter_mut().zip(&logs) {
                let mut command = bench.product(&words.replace("LOG", log).replace("ID", id))?;
                *time = 1000.0
                    * seconds(|| match printed(&mut command)?.lines().count() >= least_lines {
                        true => Ok(()),
                        false => Err(format!("{command:?} found too little").into()),
                    })?;
            }
            Ok(times)
        })?;
        report(&format!("{job}: ms at a million"), &times[1], Target::None);
        for (pair, sizes) in times.windows(2).zip(SIZES.windows(2)) {
            let work = format!("{job}: time at {} over {}", sizes[1].1, sizes[0].1);
            report(&work, &pair[1].over(&pair[0]), Target::AtMost(2.0));
        }
    }
    for (size, commands) in &memory[1..] {
        for (command, megabytes) in commands {
            let [once] = rounds(1, || Ok([*megabytes]))?;
            report(&format!("`{command}`: peak MB at {size}"), &once, Target::AtMost(150.0));
        }
    }
    Ok(())
}

fn id_in_the_middle(bench: &Bench, log: &str, size: usize) -> Result<String> {
    let trace = events::Facts::of(size / 2).trace;
    let entry = printed(&mut bench.product(&format!("query {log} --trace {trace} --json"))?)?;
    let first = entry.lines().next().ok_or("the trace in the middle was not found")?;
    Ok(agent_audit::AuditEntry::from_json(first)?.entry_id().to_string())
}
