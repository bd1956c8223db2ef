//! Holds the crates, the command line and the collector's routes to the record in `xtask/api`.

use crate::Result;
use crate::workspace::{Workspace, run};

pub fn check(workspace: &Workspace) -> Result {
    api_check(workspace, &[])
}

pub fn record(workspace: &Workspace) -> Result {
    api_check(workspace, &["--record"])
}

fn api_check(workspace: &Workspace, flags: &[&str]) -> Result {
    let binary = workspace.build_cli("dev")?;
    let mut cargo = workspace.cargo("run --quiet --package api-check --");
    cargo.args(["--openapi", "crates/audit-collector/openapi.json", "--binary"]).arg(binary);
    run(cargo.args(flags))
}
