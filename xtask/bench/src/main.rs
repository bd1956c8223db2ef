//! Measures the product and its peers in one run. Use `cargo xtask bench [NAME…]`.

mod append;
mod chart;
mod collector;
mod events;
mod forward;
mod group_commit;
mod growth;
mod harness;
mod hook;
mod import;
mod postgres;
mod processor;
mod proxy;
mod record;
mod report;
mod scale;
mod verify;

use std::process::ExitCode;

use harness::{Bench, Result};

type Benchmark = fn(&Bench) -> Result;

const BENCHMARKS: &[(&str, Benchmark)] = &[
    ("record", record::run),
    ("append", append::run),
    ("verify", verify::run),
    ("scale", scale::run),
    ("growth", growth::run),
    ("collector", collector::run),
    ("forward", forward::run),
    ("hook", hook::run),
    ("import", import::run),
    ("postgres", postgres::run),
    ("processor", processor::run),
    ("proxy", proxy::run),
    ("report", report::run),
];

fn main() -> ExitCode {
    let outcome = run(&std::env::args().skip(1).collect::<Vec<_>>());
    outcome
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn run(wanted: &[String]) -> Result {
    if wanted == ["chart"] {
        return chart::draw();
    }
    let names: Vec<_> = BENCHMARKS.iter().map(|(name, _)| *name).collect();
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(
            format!("there is no benchmark {unknown}; choose from {}", names.join(", ")).into()
        );
    }
    harness::print_heading();
    let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|one| one == name);
    let mut chosen = BENCHMARKS.iter().filter(|(name, _)| is_wanted(name));
    chosen.try_for_each(|(name, benchmark)| benchmark(&Bench::new(name)?))
}
