//! `verify` of a million entries, beside a bare SHA-256 of the same files.

use std::process::Command;

use crate::harness::{Bench, Result, Target, printed, report, rounds, seconds};

const ENTRIES: usize = 1_000_000;

pub fn run(bench: &Bench) -> Result {
    bench.record("log", ENTRIES)?;
    // This also fills the page cache, so that neither side of the first round waits for the disk.
    bench.require_entries("log", ENTRIES)?;
    let mut openssl = Command::new("openssl");
    openssl.args(["dgst", "-sha256"]).args(bench.segments("log")?);
    let [rate, share] = rounds(9, || {
        let ours = bench.cost("verify log")?.seconds;
        Ok([ENTRIES as f64 / ours, ours / seconds(|| printed(&mut openssl).map(drop))?])
    })?;
    report("`verify`: entries a second", &rate, Target::None);
    report("`verify`: times the time of `openssl dgst`", &share, Target::AtMost(1.5));
    Ok(())
}
