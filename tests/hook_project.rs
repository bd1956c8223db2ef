//! `hook`: where a relative log goes, and that git does not see it.

use std::{fs, thread};

use serde_json::{Value, json};

use crate::hook::{call, silent};
use crate::support::{Sandbox, feed};

impl Sandbox {
    fn git(&self, words: &str) -> String {
        let mut git = self.program("git");
        git.env("GIT_CONFIG_GLOBAL", "/dev/null").env("GIT_CONFIG_NOSYSTEM", "1");
        git.env_remove("GIT_DIR").env_remove("GIT_INDEX_FILE").env_remove("GIT_WORK_TREE");
        git.args(["-c", "user.name=Test", "-c", "user.email=test@example.com"]);
        feed(git.args(words.split(' ')), "").exits(0).stdout
    }

    fn hook_into(&self, log: &str) {
        silent(feed(self.hook_command("").arg(log), call("PreToolUse", json!({})))).exits(0);
    }
}

const STATUS: &str = "status --porcelain --untracked-files=all";

fn repository() -> Sandbox {
    let sandbox = Sandbox::new();
    fs::create_dir_all(sandbox.path("src/deep")).expect("folders");
    sandbox.write("src/deep/a.rs", "");
    sandbox.write(".gitignore", "/target");
    ["init", "add .", "commit -m first"].iter().for_each(|words| _ = sandbox.git(words));
    sandbox
}

#[test]
fn a_relative_log_starts_at_the_projects_root() {
    let (project, elsewhere) = (repository(), Sandbox::new());
    let run = |variable: Option<&str>, from: &Sandbox, event, further: Value| {
        let mut hook = from.hook_command("audit");
        hook.env_remove("CLAUDE_PROJECT_DIR").envs(variable.map(|name| (name, project.path(""))));
        if from.path("src").exists() {
            hook.current_dir(from.path("src/deep"));
        }
        feed(&mut hook, call(event, further)).exits(0);
    };
    run(Some("CLAUDE_PROJECT_DIR"), &elsewhere, "PreToolUse", json!({"cwd": elsewhere.path("")}));
    run(Some("GEMINI_PROJECT_DIR"), &elsewhere, "BeforeTool", json!({}));
    run(Some("CURSOR_PROJECT_DIR"), &elsewhere, "preToolUse", json!({}));
    run(None, &elsewhere, "preToolUse", json!({"workspace_roots": [project.path(""), "/"]}));
    run(None, &elsewhere, "PreToolUse", json!({"turn_id": "t", "cwd": project.path("src")}));
    run(None, &project, "PreToolUse", json!({"cwd": project.path("removed")}));
    assert_eq!(project.entries().len(), 6);
    assert_eq!(fs::read_dir(elsewhere.path("")).expect("a folder").count(), 0);
}

#[test]
fn git_sees_no_log_key_or_staged_key_but_all_else() {
    let project = repository();
    std::os::unix::fs::symlink("../src/deep", project.path(".git/link")).expect("a link");
    project.write(".git/info/exclude", "mine");
    let absolute = project.path("absolute").display().to_string();
    let logs = ["audit", "src/audit", "new/log", "new/second", "a/b/c", "src/../up", "#[a]* \\b "];
    for log in logs.into_iter().chain([".git/link/log", &absolute]) {
        project.hook_into(log);
        project.write(&format!("{log}.key.new"), "as after a crash");
        assert_eq!(project.git(STATUS), "", "{log}");
    }
    let payload = call("PreToolUse", json!({}));
    feed(&mut project.hook_command("slash/ --key-file src/secret"), payload).exits(0);
    ["mine", "new/notes", "src/deep/audit.key"].iter().for_each(|name| project.write(name, ""));
    assert_eq!(project.git(STATUS), "?? new/notes\n?? src/deep/audit.key\n");
}

#[test]
fn a_source_folder_named_by_mistake_stays_in_gits_sight() {
    let project = repository();
    feed(&mut project.hook_command("src"), "{}").exits(1).says("holds other files");
    project.write("src/new.rs", "");
    assert_eq!(project.git(STATUS), "?? src/new.rs\n");

    project.run("init earlier").exits(0);
    project.hook_into("earlier");
    assert_eq!(project.git(STATUS), "?? src/new.rs\n");
}

#[test]
fn a_new_folder_needs_no_change_to_the_repository() {
    let project = repository();
    project.write(".git/info/exclude", "");
    project.hook_into(".agent-audit/log");
    assert_eq!((project.git(STATUS), project.read(".git/info/exclude")), Default::default());
}

#[test]
fn a_linked_work_tree_and_a_later_repository_do_not_see_them() {
    let project = repository();
    project.git("worktree add linked");
    project.hook_into("linked/audit");
    assert_eq!(project.git(&format!("-C linked {STATUS}")), "");

    for (log, status) in [(".agent-audit/log", ""), ("audit", "?? .gitignore\n")] {
        let later = Sandbox::new();
        later.hook_into(log);
        later.git("init");
        assert_eq!(later.git(STATUS), status);
    }
}

#[test]
fn the_proxy_keeps_its_log_and_key_out_of_git_too() {
    let (project, plain) = (repository(), Sandbox::new());
    for folder in [&project, &plain] {
        folder.run("proxy audit --agent a -- true").exits(0);
    }
    assert_eq!(project.git(STATUS), "");
    assert!(!plain.path(".gitignore").exists());
}

#[test]
fn hooks_race_to_make_one_log() {
    for log in ["audit", ".agent-audit/log"].repeat(3) {
        let project = repository();
        project.write(".git/info/exclude", "");
        thread::scope(|scope| (0..16).for_each(|_| _ = scope.spawn(|| project.hook_into(log))));
        assert_eq!(project.read(&format!("{log}/checkpoint")).lines().nth(1), Some("16"));
        assert_eq!(project.verdict(log)["entries"], 16);
        assert_eq!(project.git(STATUS), "");
        let rules = if log == "audit" { "/audit.key\n/audit.key.new\n/audit/\n" } else { "" };
        assert_eq!(project.read(".git/info/exclude"), rules);
    }
}

#[test]
fn the_configurations_in_the_manual_work() {
    let blocks = include_str!("../docs/hooks.md").split("```json\n").skip(1);
    let mut ran = 0;
    for block in blocks.filter_map(|rest| rest.split("```").next()) {
        let (project, settings) =
            (repository(), serde_json::from_str::<Value>(block).expect(block));
        for (event, groups) in settings["hooks"].as_object().expect("events") {
            let handler = groups[0].pointer("/hooks/0").unwrap_or(&groups[0]);
            let words = crate::support::text(&handler["command"]).strip_prefix("agent-audit hook ");
            feed(&mut project.hook_command(words.expect("our command")), call(event, json!({})))
                .exits(0);
            ran += 1;
        }
        let others = project.run("query .agent-audit/log --type agent_event --json").exits(0);
        assert_eq!((others.stdout, project.git(STATUS)), Default::default());
    }
    assert_eq!(ran, 13);
}
