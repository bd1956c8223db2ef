//! Runs the workspace's tests, and accounts for those that it leaves out.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::Result;
use crate::workspace::{Workspace, cannot_run, require_success, run};

const ALL_TESTS: &str = "test --workspace --all-features --no-fail-fast";

pub fn without_peers(workspace: &Workspace) -> Result {
    let mut cargo = workspace.cargo(ALL_TESTS);
    let mut skipped = Vec::new();
    let outcome = run_watching(&mut cargo, |line| skipped.extend(skipped_test(line)));
    if !skipped.is_empty() {
        println!("Skipped {} tests:", skipped.len());
        skipped.iter().for_each(|test| println!("  {test}"));
        println!("`cargo xtask test --peers` runs them too; .ci/run installs what they need.");
    }
    outcome
}

pub fn with_peers(workspace: &Workspace) -> Result {
    let mut cargo = workspace.cargo(ALL_TESTS);
    let shared = workspace.path_from("AGENT_AUDIT_SHARED", "../shared");
    for (variable, path) in
        [("AGENT_AUDIT_SHARED", shared), ("AGENT_AUDIT_PYTHON", workspace.python())]
    {
        if !path.exists() {
            let path = path.display();
            return Err(format!("{path} does not exist: set {variable}, or leave out --peers"));
        }
        cargo.env(variable, path);
    }
    cargo.args(["--", "--include-ignored"]).env("AGENT_AUDIT_CONDA", workspace.conda());
    if !workspace.conda().exists() {
        println!("Skipping OpenSearch: .ci/run installs it only where micromamba is on the path.");
        cargo.args(["--skip", "real_opensearch"]);
    }
    run(&mut cargo)
}

pub fn crashes(workspace: &Workspace, states: &str) -> Result {
    states.parse::<usize>().map_err(|_| format!("{states} is not a number of states"))?;
    let mut cargo =
        workspace.cargo("test --release -p audit-store --lib simulation -- --nocapture");
    run(cargo.env("AGENT_AUDIT_CRASH_STATES", states))
}

/// Runs `command`, passing each line that it prints to the terminal and to `watch`.
fn run_watching(command: &mut Command, mut watch: impl FnMut(&str)) -> Result {
    let spawned = command.stdout(Stdio::piped()).spawn();
    let mut child = spawned.map_err(|error| cannot_run(command, &error))?;
    let lines = child.stdout.take().into_iter().flat_map(|pipe| BufReader::new(pipe).split(b'\n'));
    for line in lines.map_while(std::io::Result::ok) {
        let line = String::from_utf8_lossy(&line);
        println!("{line}");
        watch(&line);
    }
    let status = child.wait().map_err(|error| cannot_run(command, &error))?;
    require_success(command, status)
}

/// The name and the reason, if this line of the test harness reports an ignored test.
fn skipped_test(line: &str) -> Option<String> {
    let (name, rest) = line.strip_prefix("test ")?.split_once(" ... ignored")?;
    Some(format!("{name} ({})", rest.strip_prefix(", ").unwrap_or("no reason given")))
}

#[cfg(test)]
mod tests {
    use super::skipped_test;

    #[test]
    fn only_ignored_tests_count_as_skipped() {
        assert_eq!(skipped_test("test a::b ... ignored, needs Go").unwrap(), "a::b (needs Go)");
        assert_eq!(skipped_test("test a ... ignored").unwrap(), "a (no reason given)");
        assert_eq!(skipped_test("test ignored ... ok"), None);
        assert_eq!(skipped_test("test result: ok. 1 passed; 0 failed; 2 ignored"), None);
    }
}
