//! Making a report, and opening it in Chromium.

use std::fs;
use std::process::Command;

use crate::events;
use crate::harness::{Bench, Result, Target, printed, report, rounds};

const OPENED: usize = 100_000;
const MILLION: usize = 1_000_000;

pub fn run(bench: &Bench) -> Result {
    opening(bench)?;
    making(bench)
}

fn opening(bench: &Bench) -> Result {
    record(bench, "small", OPENED)?;
    printed(&mut bench.product("report small --output small.html")?)?;
    let [open, search] = rounds(5, || {
        let mut node = Command::new("node");
        node.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/peers/open_report.cjs"));
        node.arg(bench.path("small.html")).arg(format!("crm/contacts/{}", OPENED - 5_000));
        let figures = printed(&mut node)?;
        let (open, search) = figures.trim().split_once(' ').ok_or("expected two figures")?;
        Ok([open.parse()?, search.parse()?])
    })?;
    report("Report of 100,000 entries: seconds to open in Chromium", &open, Target::AtMost(2.0));
    report("Report of 100,000 entries: seconds for the first search", &search, Target::None);
    Ok(())
}

fn making(bench: &Bench) -> Result {
    record(bench, "large", MILLION)?;
    let [seconds, memory, size] = rounds(3, || {
        let cost = bench.cost("report large --output large.html")?;
        let size = fs::metadata(bench.path("large.html"))?.len();
        Ok([cost.seconds, cost.megabytes, size as f64 / 1e6])
    })?;
    report("Report of a million entries: seconds to make", &seconds, Target::None);
    report("Report of a million entries: peak MB", &memory, Target::None);
    report("Report of a million entries: MB of page", &size, Target::None);
    Ok(())
}

fn record(bench: &Bench, log: &str, count: usize) -> Result {
    events::write(&bench.path("events"), count)?;
    printed(&mut bench.product(&format!("record {log} events"))?).map(drop)
}
