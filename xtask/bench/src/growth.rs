//! How time and memory grow when the input is ten times as large, in each way that it can be.

use std::fs;

use crate::events;
use crate::harness::{Bench, Cost, Result, Target, report, rounds};

struct Shape {
    name: &'static str,
    /// Large enough to be timed. Ten times as much is still within the limits.
    size: usize,
    events: fn(usize) -> String,
    flags: &'static str,
}

const SHAPES: [Shape; 5] = [
    Shape { name: "events", size: 20_000, events: usual, flags: "" },
    Shape { name: "keys", size: 100_000, events: many_keys, flags: "--redact" },
    Shape { name: "string length", size: 30_000, events: long_string, flags: "--redact" },
    Shape { name: "segments", size: 1000, events: usual, flags: "--segment-size 1" },
    Shape { name: "15 MiB entries", size: 6, events: large_entries, flags: "" },
];

/// Each reads the whole log, in a way of its own.
const READERS: [&str; 4] =
    ["verify log", "query log --all", "export log --format ocsf", "report log --output page"];

pub fn run(bench: &Bench) -> Result {
    for shape in &SHAPES {
        let [writing, reading, memory, peak] = rounds(3, || {
            let ([write, read], [write_more, read_more]) =
                (measure(bench, shape, shape.size)?, measure(bench, shape, 10 * shape.size)?);
            let peak = write_more.megabytes.max(read_more.megabytes);
            Ok([
                write_more.cpu_seconds / write.cpu_seconds,
                read_more.cpu_seconds / read.cpu_seconds,
                peak / write.megabytes.max(read.megabytes),
                peak,
            ])
        })?;
        let work = |what| format!("Ten times the {}: {what}", shape.name);
        report(&work("times the CPU to record"), &writing, Target::AtMost(15.0));
        report(&work("times the CPU to read"), &reading, Target::AtMost(15.0));
        report(&work("times the peak MB"), &memory, Target::AtMost(10.0));
        report(&work("peak MB"), &peak, Target::None);
    }
    Ok(())
}

/// What `record` costs, and what the readers cost together.
fn measure(bench: &Bench, shape: &Shape, size: usize) -> Result<[Cost; 2]> {
    let events = (shape.events)(size);
    fs::write(bench.path("events"), &events)?;
    let write = bench.cost(&format!("record log events {}", shape.flags))?;
    bench.require_entries("log", events.lines().count())?;
    let mut read = Cost::default();
    for words in READERS {
        let cost = bench.cost(words)?;
        read.cpu_seconds += cost.cpu_seconds;
        read.megabytes = read.megabytes.max(cost.megabytes);
    }
    bench.remove_log("log")?;
    Ok([write, read])
}

fn usual(count: usize) -> String {
    (0..count).map(|number| events::line(number) + "\n").collect()
}

/// Out of order, so that they must be sorted.
fn many_keys(count: usize) -> String {
    let members = (0..count).map(|number| format!(r#""k{}":1"#, number * 7919 % count));
    with_data(&Vec::from_iter(members).join(",")).repeat(2)
}

/// With escapes to decode and secrets to remove.
fn long_string(count: usize) -> String {
    with_data(&format!(r#""text":"{}""#, r"password=hunter2 é\n".repeat(count))).repeat(4)
}

fn large_entries(count: usize) -> String {
    with_data(&format!(r#""text":"{}""#, "a".repeat(15 << 20))).repeat(count)
}

fn with_data(members: &str) -> String {
    format!(r#"{{"event_type":"t","agent_did":"did:a","action":"a","data":{{{members}}}}}"#) + "\n"
}
