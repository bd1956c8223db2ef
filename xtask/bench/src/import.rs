//! Verifying and importing a file of the toolkit's, beside its own verifier.

use std::fs;

use crate::harness::{Bench, Result, Target, printed, printed_number, report, rounds};

/// The toolkit holds a whole file in memory, so both are timed on a smaller one.
const COMPARED: usize = 100_000;
const MILLION: usize = 1_000_000;
const MEGABYTES: Target = Target::AtMost(150.0);

pub fn run(bench: &Bench) -> Result {
    fs::write(bench.path("secret"), "a secret for the benchmark")?;
    speed(bench)?;
    memory(bench)
}

fn speed(bench: &Bench) -> Result {
    write_file(bench, COMPARED)?;
    let [ours, toolkit] = rounds(5, || {
        let toolkit = printed_number(bench.peer("toolkit_file.py")?.args(["verify", "file"]))?;
        let ours = bench.cost("verify file --secret-file secret")?.seconds;
        Ok([ours, toolkit].map(|seconds| COMPARED as f64 / seconds))
    })?;
    report("Toolkit file: entries verified a second", &ours, Target::None);
    report("Toolkit file: times the toolkit's rate", &ours.over(&toolkit), Target::AtLeast(10.0));
    Ok(())
}

fn memory(bench: &Bench) -> Result {
    write_file(bench, MILLION)?;
    let [verify, rate, import, again] = rounds(3, || {
        let verify = bench.cost("verify file --secret-file secret")?;
        let import = bench.cost("import log file --secret-file secret")?;
        let again = bench.cost("import log file --secret-file secret")?;
        bench.require_entries("log", MILLION)?;
        bench.remove_log("log")?;
        Ok([verify.megabytes, MILLION as f64 / import.seconds, import.megabytes, again.megabytes])
    })?;
    report("Toolkit file: peak MB to verify a million", &verify, MEGABYTES);
    report("Toolkit file: entries imported a second", &rate, Target::None);
    report("Toolkit file: peak MB to import a million", &import, MEGABYTES);
    report("Toolkit file: peak MB to import them again", &again, MEGABYTES);
    Ok(())
}

fn write_file(bench: &Bench, count: usize) -> Result {
    printed(bench.peer("toolkit_file.py")?.args(["write", "file", &count.to_string()])).map(drop)
}
