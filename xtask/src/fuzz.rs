//! Builds the targets of `xtask/fuzz` with cargo-fuzz, and gives each to libFuzzer in turn.

use std::fs;

use crate::workspace::{self, Workspace, cannot_run, output};
use crate::{Result, require_none};

/// With no `unsafe` there is little for a sanitizer to find, and without one stable Rust will do.
const BUILD: &str = "fuzz build --fuzz-dir xtask/fuzz --sanitizer none --codegen-units 16 \
                     --debug-assertions --release --target-dir";
const QUICK_TO_BUILD: [(&str, &str); 2] =
    [("CARGO_PROFILE_RELEASE_LTO", "off"), ("CARGO_PROFILE_RELEASE_OPT_LEVEL", "1")];
const TARGET: &str = "AGENT_AUDIT_FUZZ_TARGET";

pub fn run(workspace: &Workspace, seconds: &str, names: &[&str]) -> Result {
    // To libFuzzer, zero is for ever.
    let positive = seconds.parse::<std::num::NonZeroU32>();
    positive.map_err(|_| format!("{seconds} is not a number of seconds above zero"))?;
    output(&mut workspace.cargo("fuzz --version"))
        .map_err(|_| "cargo-fuzz is missing: run `cargo install cargo-fuzz`")?;
    let folder = workspace.target().join("fuzz");
    workspace::run(workspace.cargo(BUILD).arg(&folder).envs(QUICK_TO_BUILD))?;
    let host = output(&mut workspace.command("rustc", "--print host-tuple"))?;
    let fuzzer = |flags: &str| {
        let mut command =
            workspace.command(folder.join(host.trim()).join("release/libfuzzer"), flags);
        command.current_dir(&folder).env_remove(TARGET);
        command
    };

    let listed = output(&mut fuzzer(""))?;
    let known = Vec::from_iter(listed.lines());
    if let Some(name) = names.iter().find(|name| !known.contains(name)) {
        return Err(format!("{name} is not one of the targets: {}", known.join(", ")));
    }
    let mut failures = Vec::new();
    for name in if names.is_empty() { &known } else { names } {
        let mut command = fuzzer(&format!(
            "corpus/{name} -dict=dictionary -artifact_prefix={name}- -max_total_time={seconds} \
             -timeout=20 -print_final_stats=1"
        ));
        let ran =
            command.env(TARGET, name).output().map_err(|error| cannot_run(&command, &error))?;
        let (report, log) =
            (String::from_utf8_lossy(&ran.stderr), folder.join(format!("{name}.log")));
        fs::write(&log, &*report).map_err(|error| format!("cannot write {name}.log: {error}"))?;
        let after = |label| report.lines().find_map(|line| Some(line.split_once(label)?.1.trim()));
        println!("{name:<12}{:>10} inputs", after("number_of_executed_units:").unwrap_or("?"));
        if !ran.status.success() {
            let input = after("Test unit written to").unwrap_or("no file");
            failures
                .push(format!("{name}: see {}; the input is in {input} beside it", log.display()));
        }
    }
    require_none("some targets failed", failures)
}
