//! The main job on the sample events: record them, verify them, and catch an edit.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::Result;
use crate::workspace::{Workspace, cannot_run};

pub fn run(workspace: &Workspace) -> Result {
    main_job(workspace, &workspace.build_cli("dev")?, &workspace.scratch("demo")?)
}

pub fn main_job(workspace: &Workspace, binary: &Path, folder: &Path) -> Result {
    let failed = |error: std::io::Error| format!("in {}: {error}", folder.display());
    fs::copy(workspace.path("docs/sample-events.jsonl"), folder.join("events.jsonl"))
        .map_err(failed)?;
    let step = |words: &str, expected| step(binary, folder, words, expected);

    step("record audit events.jsonl", 0)?;
    step("query audit", 0)?;
    println!("\n# An auditor gets the folder and the public key, but not the secret.");
    fs::copy(folder.join("audit/verifier.key"), folder.join("audit.pub")).map_err(failed)?;
    fs::remove_file(folder.join("audit.key")).map_err(failed)?;
    step("verify audit --verifier-key audit.pub", 0)?;

    println!("\n# Someone changes who approved the refund.");
    let segment = folder.join("audit/entries/00000000000000000000.jsonl");
    let text = fs::read_to_string(&segment).map_err(failed)?;
    fs::write(&segment, text.replacen("example.com:finance", "example.com:support", 1))
        .map_err(failed)?;
    step("verify audit --verifier-key audit.pub", 1)
}

pub fn step(binary: &Path, folder: &Path, words: &str, expected: i32) -> Result {
    println!("\n$ agent-audit {words}");
    let mut command = Command::new(binary);
    command.args(words.split(' ')).current_dir(folder).env_remove("AGENT_AUDIT_KEY_FILE");
    match command.status().map_err(|error| cannot_run(&command, &error))?.code() {
        Some(code) if code == expected => Ok(()),
        other => Err(format!("`agent-audit {words}` should exit with {expected}, not {other:?}")),
    }
}
