//! Builds the binary and the benchmarks of `xtask/bench`, and runs those that are named, or all.

use crate::Result;
use crate::workspace::{self, Workspace};

pub fn run(workspace: &Workspace, names: &[&str]) -> Result {
    // Together, so that they share one build of the library.
    workspace::run(&mut workspace.cargo("build --release -p agent-audit-cli -p audit-bench"))?;
    let release = workspace.target().join("release");
    let mut bench = workspace.command(release.join("audit-bench"), "");
    bench.env("AGENT_AUDIT_BINARY", release.join("agent-audit"));
    bench.env("AGENT_AUDIT_PYTHON", workspace.python());
    workspace::run(bench.env("AGENT_AUDIT_SCRATCH", workspace.scratch("bench")?).args(names))
}
