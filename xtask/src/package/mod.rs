//! Packages the crates, and uses them as someone without this checkout would.

mod contents;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, process};

use crate::workspace::{Workspace, output, run};
use crate::{Result, demo, require_none};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const CLI: &str = "agent-audit-cli";

/// The packaged crates compile, using what `cargo xtask features` has built of their dependencies.
pub fn quick(workspace: &Workspace) -> Result {
    let outside = Outside::unpack(workspace, workspace.target())?;
    let cli = outside.package(CLI);
    outside.configure(&cli, outside.ours_under(CLI)?)?;
    run(&mut outside.cargo(&cli, "check --quiet"))?;
    println!("Every crate packages, and the packages compile.");
    Ok(())
}

/// Each build takes the newest dependencies that fit, as a user's does.
pub fn full(workspace: &Workspace) -> Result {
    // Not the workspace's own folder, whose binary this would replace.
    let outside = Outside::unpack(workspace, workspace.target().join("outside"))?;
    let cli = outside.package(CLI);
    outside.configure(&cli, outside.ours_under(CLI)?)?;
    run(outside.cargo(&cli, "install --debug --path . --root").arg(&outside.folder))?;
    let binary = outside.folder.join("bin/agent-audit");
    demo::main_job(workspace, &binary, &outside.new_folder("job")?)?;

    let library = [outside.ours_under("agent-audit")?, vec!["agent-audit".into()]].concat();
    let git = format!("{{ git = {:?} }}", format!("file://{}", workspace.path("").display()));
    for (name, source, patched) in
        [("on-packages", format!("{VERSION:?}"), library), ("on-git", git, Vec::new())]
    {
        let project = outside.new_project(name, &source)?;
        outside.configure(&project, patched)?;
        let id = output(&mut outside.cargo(&project, "run"))?;
        demo::step(&binary, &project, "verify audit", 0)?;
        demo::step(&binary, &project, &format!("prove audit {}", id.trim()), 0)?;
    }
    println!("\nThe packages and the last commit work outside the checkout.");
    Ok(())
}

/// A temporary folder with every package unpacked in it.
struct Outside<'a> {
    workspace: &'a Workspace,
    names: Vec<String>,
    folder: PathBuf,
    target: PathBuf,
}

impl<'a> Outside<'a> {
    fn unpack(workspace: &'a Workspace, target: PathBuf) -> Result<Self> {
        let names = Vec::from_iter(workspace.crates()?.into_iter().map(|member| member.name));
        // Cargo's own check would build default features only, and each crate from the start.
        let mut package = workspace.cargo("package --quiet --locked --allow-dirty --no-verify");
        run(package.args(names.iter().flat_map(|name| ["--package", name])))?;

        let folder = env::temp_dir().join(format!("agent-audit-package-{}", process::id()));
        fs::create_dir(&folder).map_err(|error| failed(&folder, &error))?;
        let outside = Self { workspace, names, folder, target };
        let mut problems = contents::too_new_dependencies(workspace)?;
        for name in &outside.names {
            let archive = workspace.target().join(format!("package/{name}-{VERSION}.crate"));
            // An archive's times are fixed, so without -m cargo could take an old build for fresh.
            run(workspace.command("tar", "-xmzf").arg(archive).arg("-C").arg(&outside.folder))?;
            let missing = contents::missing(workspace, &outside.package(name));
            problems.extend(missing.into_iter().map(|what| format!("{name} lacks {what}")));
        }
        require_none("the packages are not fit to publish", problems).map(|()| outside)
    }

    fn package(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}-{VERSION}"))
    }

    fn ours_under(&self, name: &str) -> Result<Vec<String>> {
        let used = self.workspace.dependencies(name, "")?;
        Ok(used.into_iter().filter(|name| self.names.contains(name)).collect())
    }

    /// Lets the unpacked crates stand in for the registry's, under the workspace's profiles.
    fn configure(&self, project: &Path, patched: Vec<String>) -> Result {
        let manifest = self.workspace.path("Cargo.toml");
        let manifest = fs::read_to_string(&manifest).map_err(|error| failed(&manifest, &error))?;
        let mut config = manifest.find("[profile.dev]").map_or("", |at| &manifest[at..]).to_owned();
        for name in patched {
            config += &format!("\n[patch.crates-io.{name}]\npath = {:?}\n", self.package(&name));
        }
        write(&project.join(".cargo/config.toml"), &config)
    }

    fn new_project(&self, name: &str, source: &str) -> Result<PathBuf> {
        let project = self.new_folder(name)?;
        let package = format!("[package]\nname = {name:?}\nedition = \"2024\"\n");
        let manifest = format!("{package}\n[dependencies]\nagent-audit = {source}\n");
        write(&project.join("Cargo.toml"), &manifest)?;
        write(&project.join("src/main.rs"), include_str!("new_project.rs"))?;
        Ok(project)
    }

    fn new_folder(&self, name: &str) -> Result<PathBuf> {
        let folder = self.folder.join(name);
        fs::create_dir(&folder).map_err(|error| failed(&folder, &error)).map(|()| folder)
    }

    fn cargo(&self, project: &Path, words: &str) -> Command {
        let mut cargo = self.workspace.cargo(words);
        cargo.current_dir(project).env("CARGO_TARGET_DIR", &self.target);
        cargo.env_remove("AGENT_AUDIT_KEY_FILE");
        cargo
    }
}

impl Drop for Outside<'_> {
    fn drop(&mut self) {
        let _it_is_only_a_temporary_folder = fs::remove_dir_all(&self.folder);
    }
}

fn write(path: &Path, text: &str) -> Result {
    let made = path.parent().map_or(Ok(()), fs::create_dir_all);
    made.and_then(|()| fs::write(path, text)).map_err(|error| failed(path, &error))
}

fn failed(path: &Path, error: &std::io::Error) -> String {
    format!("{}: {error}", path.display())
}
