//! Which agent sent a payload, and where its project is.

use std::env;
use std::path::{Path, PathBuf};

use audit_intake::lenient::Scanner;

use super::members::{Members, label};

const CLAUDE_ROOT: &str = "CLAUDE_PROJECT_DIR";
const CURSOR_ROOT: &str = "CURSOR_PROJECT_DIR";
const GEMINI_ROOT: &str = "GEMINI_PROJECT_DIR";

const CLAUDE_CODE: &str = "did:agent:claude-code";
const CODEX: &str = "did:agent:codex";
const CURSOR: &str = "did:agent:cursor";
const GEMINI_CLI: &str = "did:agent:gemini-cli";

/// No payload names its sender. Variables count last, as one agent may have started another.
pub(super) fn did(members: &Members) -> &'static str {
    let has = |name| members.get(name).is_some();
    let event = members.label("hook_event_name").unwrap_or_default();
    let transcript = members.label("transcript_path").unwrap_or_default();
    match () {
        _ if has("cursor_version") || has("conversation_id") => CURSOR,
        _ if event.starts_with(char::is_lowercase) => CURSOR,
        _ if event.starts_with("Before") || event.starts_with("After") => GEMINI_CLI,
        _ if transcript.contains("/.claude/projects/") => CLAUDE_CODE,
        _ if has("turn_id") || transcript.contains("/rollout-") => CODEX,
        _ if has("timestamp") && folder_in(GEMINI_ROOT).is_some() => GEMINI_CLI,
        _ if transcript.contains("/.gemini/") => GEMINI_CLI,
        // Only Codex has a null there, in a session that it does not keep.
        _ if members.is_null("transcript_path") => CODEX,
        _ if !event.is_empty() => CLAUDE_CODE,
        _ if folder_in(CURSOR_ROOT).is_some() => CURSOR,
        _ if folder_in(GEMINI_ROOT).is_some() => GEMINI_CLI,
        _ if folder_in(CLAUDE_ROOT).is_some() => CLAUDE_CODE,
        _ => "did:agent:unknown",
    }
}

pub(super) fn project_root(members: &Members) -> Option<PathBuf> {
    let own = match did(members) {
        CURSOR => folder_in(CURSOR_ROOT),
        GEMINI_CLI => folder_in(GEMINI_ROOT),
        _ => None,
    };
    let workspace = || label(Scanner::new(members.get("workspace_roots")?).items().next()?.0);
    own.or_else(|| workspace().and_then(folder))
        .or_else(|| [CLAUDE_ROOT, GEMINI_ROOT, CURSOR_ROOT].into_iter().find_map(folder_in))
        .or_else(|| {
            let here = members.label("cwd").and_then(folder).or(env::current_dir().ok())?;
            Some(work_tree(&here).unwrap_or(&here).to_owned())
        })
}

/// The top of the git work tree that `folder` is in.
pub fn work_tree(folder: &Path) -> Option<&Path> {
    let is_repository = |git: PathBuf| git.is_file() || git.join("HEAD").exists();
    folder.ancestors().find(|folder| is_repository(folder.join(".git")))
}

fn folder_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).and_then(folder)
}

fn folder(path: impl AsRef<Path>) -> Option<PathBuf> {
    let path = path.as_ref();
    (path.is_absolute() && path.is_dir()).then(|| path.to_owned())
}
