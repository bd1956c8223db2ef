//! Builds the verifier for a target that has no files, threads or clock.

use std::path::Path;
use std::process::Command;

use crate::Result;
use crate::workspace::{Workspace, output, run};

const TARGET: &str = "wasm32-unknown-unknown";

pub fn build(workspace: &Workspace) -> Result {
    let prefix = workspace.path_from("AGENT_AUDIT_WASM", ".ci/wasm");
    let mut cargo = cargo_for_target(workspace, &["rustc".as_ref(), &prefix.join("bin/rustc")])?;
    // Another compiler's build scripts and macros must not replace those of the usual one.
    run(cargo.arg("--target-dir").arg(workspace.target().join("wasm")))?;
    println!("audit-verify builds for {TARGET}.");
    Ok(())
}

/// The build, with the first of `compilers` that has the target's standard library.
fn cargo_for_target(workspace: &Workspace, compilers: &[&Path]) -> Result<Command> {
    let has_target = |rustc: &&&Path| {
        let mut ask = workspace.command(rustc, &format!("--print target-libdir --target {TARGET}"));
        output(&mut ask).is_ok_and(|folder| Path::new(folder.trim()).is_dir())
    };
    let rustc = compilers.iter().find(has_target).ok_or_else(|| {
        format!("no Rust here builds for {TARGET}: run `rustup target add {TARGET}`, or .ci/run")
    })?;
    let words = format!("build --locked --package audit-verify --all-features --target {TARGET}");
    let mut cargo = workspace.cargo(&words);
    cargo.env("RUSTC", rustc);
    Ok(cargo)
}

#[cfg(test)]
mod tests {
    use crate::workspace::files;

    #[test]
    fn a_missing_toolchain_is_an_error_that_says_what_to_install() {
        let (_folder, workspace) = files(&[]);
        // `echo` answers as a compiler without the target does: with a folder that is not there.
        let compilers = [&*workspace.path("rustc"), "echo".as_ref()];
        let error = super::cargo_for_target(&workspace, &compilers).unwrap_err();
        assert!(error.contains("rustup target add wasm32-unknown-unknown"), "{error}");
    }
}
