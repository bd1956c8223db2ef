//! Changes the code that decides a verdict, one place at a time, and expects a test to notice.

use crate::Result;
use crate::workspace::{self, Workspace, output};

/// The tests of the crates above them would take far longer, and an auditor does not run those.
const MUTANTS: &str = "mutants --all-features --package audit-verify --package audit-merkle \
                       --test-package audit-verify --test-package audit-merkle \
                       --gitignore true --output";

pub fn run(workspace: &Workspace, arguments: &[&str]) -> Result {
    output(&mut workspace.cargo("mutants --version"))
        .map_err(|_| "cargo-mutants is missing: run `cargo install --locked cargo-mutants`")?;
    workspace::run(workspace.cargo(MUTANTS).arg(workspace.target()).args(arguments))
}
