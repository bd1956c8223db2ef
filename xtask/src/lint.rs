//! The formatters and linters of every language that git tracks here.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::workspace::{Workspace, output, run};
use crate::{Result, require_none};

pub fn check(workspace: &Workspace) -> Result {
    let listing = output(&mut workspace.command("git", "ls-files -z"))?;
    let tracked = listing.split('\0').filter(|file| workspace.path(file).is_file());
    let ending = |end: &str| tracked.clone().filter(|file| file.ends_with(end)).collect::<Vec<_>>();
    let scripts: Vec<_> = tracked.clone().filter(|file| is_shell(&workspace.path(file))).collect();

    let outcomes = [
        rust(workspace),
        python(workspace, &ending(".py")),
        go(workspace, &ending(".go")),
        typescript(workspace, &[ending(".mts"), ending(".cjs")].concat()),
        web_page(workspace, &ending(".js"), &ending(".css")),
        vec![run_on(&mut workspace.command("shellcheck", ""), &scripts)],
    ];
    require_none("some linters object", outcomes.into_iter().flatten().filter_map(Result::err))?;
    println!("Every linter is content.");
    Ok(())
}

fn rust(workspace: &Workspace) -> Vec<Result> {
    // The same packages and features as in the tests, so that macros and build scripts are shared.
    let clippy = "clippy --workspace --all-features --all-targets --keep-going -- --deny warnings";
    let doc = "doc --workspace --all-features --lib --no-deps --keep-going";
    let deny = or_on_the_path(workspace.conda().join("bin"), "cargo-deny");
    vec![
        run(&mut workspace.cargo("fmt --all --check")),
        run(&mut workspace.cargo(clippy)),
        run(workspace.cargo(doc).env("RUSTDOCFLAGS", "--deny warnings")),
        run(&mut workspace.command(deny, "check bans licenses sources")),
    ]
}

fn python(workspace: &Workspace, files: &[&str]) -> Vec<Result> {
    let mut outcomes = vec![
        run_on(&mut from_pypi(workspace, "ruff", "check --no-cache"), files),
        run_on(&mut from_pypi(workspace, "ruff", "format --check --no-cache"), files),
    ];
    // Tests drive peers that have no types. To mypy, files of one name in two folders would be one
    // module defined twice.
    let is_test = |file: &&str| file.split('/').any(|folder| folder == "tests");
    for files in by_folder(&Vec::from_iter(files.iter().copied().filter(|file| !is_test(file)))) {
        let mut mypy = from_pypi(workspace, "mypy", "--strict --cache-dir target/mypy");
        outcomes.push(run_on(&mut mypy, &files));
    }
    outcomes
}

fn go(workspace: &Workspace, files: &[&str]) -> Vec<Result> {
    let mut outcomes = Vec::new();
    for files in by_folder(files) {
        // gofmt succeeds whether or not it would change something.
        let listed = output(workspace.command("gofmt", "-l").args(&files));
        outcomes.push(listed.and_then(|listed| {
            require_none("gofmt would change", listed.lines().map(String::from))
        }));
        // Debian's packages of Go libraries, so that nothing is downloaded.
        let debian = [("GO111MODULE", "off"), ("GOPATH", "/usr/share/gocode")];
        outcomes.push(run_on(workspace.command("go", "vet").envs(debian), &files));
    }
    outcomes
}

/// Also JavaScript for Node, whose types are in JSDoc.
fn typescript(workspace: &Workspace, files: &[&str]) -> Vec<Result> {
    let for_node = "--module nodenext --types node --typeRoots .ci/node_modules/@types";
    vec![run_on(&mut tsc(workspace, for_node), files), run_on(&mut biome(workspace), files)]
}

/// What a browser runs, where nothing of Node's may be used.
fn web_page(workspace: &Workspace, scripts: &[&str], styles: &[&str]) -> Vec<Result> {
    let for_browser = "--lib es2022,dom,dom.iterable --moduleDetection force";
    vec![
        run_on(&mut tsc(workspace, for_browser), scripts),
        run_on(&mut biome(workspace), &[scripts, styles].concat()),
    ]
}

fn tsc(workspace: &Workspace, words: &str) -> Command {
    let always = "--noEmit --strict --allowJs --checkJs --target es2022";
    from_npm(workspace, "tsc", &format!("{always} {words}"))
}

fn biome(workspace: &Workspace) -> Command {
    from_npm(workspace, "biome", "ci --error-on-warnings --indent-style space")
}

fn from_npm(workspace: &Workspace, tool: &str, words: &str) -> Command {
    workspace.command(workspace.path(".ci/node_modules/.bin").join(tool), words)
}

/// A tool from `.ci/requirements.txt`, which lies beside the tests' Python.
fn from_pypi(workspace: &Workspace, tool: &str, words: &str) -> Command {
    workspace.command(or_on_the_path(workspace.python().with_file_name(""), tool), words)
}

fn or_on_the_path(folder: PathBuf, tool: &str) -> PathBuf {
    Some(folder.join(tool)).filter(|path| path.exists()).unwrap_or_else(|| tool.into())
}

fn run_on(command: &mut Command, files: &[&str]) -> Result {
    if files.is_empty() { Ok(()) } else { run(command.args(files)) }
}

fn by_folder<'a>(files: &[&'a str]) -> impl Iterator<Item = Vec<&'a str>> {
    let mut folders = BTreeMap::<_, Vec<_>>::new();
    for &file in files {
        folders.entry(Path::new(file).parent()).or_default().push(file);
    }
    folders.into_values()
}

fn is_shell(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(80).read_to_end(&mut start));
    path.extension().is_some_and(|extension| extension == "sh")
        || (read.is_ok() && names_a_shell(&String::from_utf8_lossy(&start)))
}

fn names_a_shell(start: &str) -> bool {
    let shebang = start.lines().next().and_then(|line| line.strip_prefix("#!"));
    shebang.is_some_and(|line| line.split(['/', ' ']).any(|word| matches!(word, "sh" | "bash")))
}

#[cfg(test)]
mod tests {
    use super::names_a_shell;

    #[test]
    fn a_script_is_known_by_its_first_line() {
        assert!(names_a_shell("#!/usr/bin/env bash\n"));
        assert!(names_a_shell("#!/bin/sh -e\n"));
        assert!(!names_a_shell("#!/usr/bin/env python3\n# not bash\n"));
        assert!(!names_a_shell("Run it with bash"));
    }
}
