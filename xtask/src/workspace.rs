//! What cargo knows of the workspace, and how to run commands in it.

use std::env;
use std::ffi::OsStr;
use std::path::{self, Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use crate::Result;

pub struct Workspace {
    root: PathBuf,
}

/// A member of the workspace that lies under `crates/`.
pub struct Crate {
    pub name: String,
    pub features: Vec<String>,
}

impl Workspace {
    pub fn at(root: impl AsRef<Path>) -> Self {
        let root = root.as_ref();
        Self { root: root.canonicalize().unwrap_or_else(|_| root.to_owned()) }
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.root.join(relative)
    }

    /// The path in `variable`, else `default` from the root. It is made absolute because tests
    /// run in their own crate's folder; links stay, because a virtual environment's Python is one.
    pub fn path_from(&self, variable: &str, default: &str) -> PathBuf {
        let given = env::var_os(variable).and_then(|given| path::absolute(given).ok());
        given.unwrap_or_else(|| self.path(default))
    }

    pub fn python(&self) -> PathBuf {
        self.path_from("AGENT_AUDIT_PYTHON", ".venv/bin/python")
    }

    /// The programs from conda-forge.
    pub fn conda(&self) -> PathBuf {
        self.path_from("AGENT_AUDIT_CONDA", ".ci/conda")
    }

    pub fn command(&self, program: impl AsRef<OsStr>, words: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.root).args(words.split_whitespace());
        // `cargo run` sets these for xtask itself. A build script that watches them would be run
        // again at every switch between xtask and plain cargo.
        for (name, _) in env::vars_os() {
            let text = name.to_string_lossy();
            if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
                command.env_remove(name);
            }
        }
        command
    }

    pub fn cargo(&self, words: &str) -> Command {
        self.command(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()), words)
    }

    /// Builds the `agent-audit` binary with a cargo profile, and gives its path.
    pub fn build_cli(&self, profile: &str) -> Result<PathBuf> {
        run(&mut self.cargo(&format!("build --package agent-audit-cli --profile {profile}")))?;
        let folder = if profile == "dev" { "debug" } else { profile };
        Ok(self.target().join(folder).join("agent-audit"))
    }

    /// An empty folder on the same disk as the build.
    pub fn scratch(&self, name: &str) -> Result<PathBuf> {
        let folder = self.target().join(name);
        let _ = std::fs::remove_dir_all(&folder);
        let made = std::fs::create_dir_all(&folder);
        made.map_err(|error| format!("cannot create {}: {error}", folder.display()))
            .map(|()| folder)
    }

    pub fn target(&self) -> PathBuf {
        self.path_from("CARGO_TARGET_DIR", "target")
    }

    pub fn crates(&self) -> Result<Vec<Crate>> {
        let mut tree = self.cargo("tree --workspace --all-features --depth 0 --format {p}|{f}");
        let folder = format!("crates{}", path::MAIN_SEPARATOR);
        let folder = self.path(folder).display().to_string();
        let read = |line: &str| {
            let (package, features) = line.rsplit_once('|').filter(|(p, _)| p.contains(&folder))?;
            let features = features.split(',').filter(|name| !name.is_empty());
            Some(Crate {
                name: first_word(package),
                features: features.map(String::from).collect(),
            })
        };
        let crates: Vec<_> = output(&mut tree)?.lines().filter_map(read).collect();
        if crates.is_empty() {
            Err(format!("cargo lists no crate in {folder}"))
        } else {
            Ok(crates)
        }
    }

    /// The path from the root, and the text, of every Rust file under `crates/*/src`.
    pub fn sources(&self) -> Result<Vec<(String, String)>> {
        let (mut sources, mut pending) = (Vec::new(), vec!["crates".to_owned()]);
        while let Some(name) = pending.pop() {
            let path = self.path(&name);
            if path.is_dir() && name.split('/').nth(2).is_none_or(|folder| folder == "src") {
                let items = path.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
                let items = items.map_err(|error| format!("cannot list {name}: {error}"))?;
                pending
                    .extend(items.iter().map(|it| format!("{name}/{}", it.file_name().display())));
            } else if name.ends_with(".rs") && name.contains("/src/") {
                sources.push((name, read(&path)?));
            }
        }
        sources.sort();
        Ok(sources)
    }

    /// The packages that a user of `name` has to build, narrowed by flags of `cargo tree`.
    pub fn dependencies(&self, name: &str, flags: &str) -> Result<Vec<String>> {
        let words = format!("tree --package {name} --edges normal,build --prefix none {flags}");
        let mut names: Vec<_> =
            output(&mut self.cargo(&words))?.lines().skip(1).map(first_word).collect();
        names.sort();
        names.dedup();
        Ok(names)
    }
}

pub fn read(path: &Path) -> Result<String> {
    std::fs::read_to_string(path)
        .map_err(|error| format!("cannot read {}: {error}", path.display()))
}

/// Shows `command`, and runs it.
pub fn run(command: &mut Command) -> Result {
    eprintln!("$ {}", describe(command));
    let status = command.status().map_err(|error| cannot_run(command, &error))?;
    require_success(command, status)
}

/// What `command` prints.
pub fn output(command: &mut Command) -> Result<String> {
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.map_err(|error| cannot_run(command, &error))?;
    require_success(command, output.status)?;
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

pub fn require_success(command: &Command, status: ExitStatus) -> Result {
    if status.success() { Ok(()) } else { Err(format!("`{}` failed", describe(command))) }
}

pub fn cannot_run(command: &Command, error: &std::io::Error) -> String {
    format!("cannot run {}: {error}; see .ci/run for what to install", program(command))
}

fn describe(command: &Command) -> String {
    command.get_args().fold(program(command), |line, word| format!("{line} {}", word.display()))
}

fn program(command: &Command) -> String {
    Path::new(command.get_program()).file_name().unwrap_or_default().display().to_string()
}

fn first_word(line: &str) -> String {
    line.split(' ').next().unwrap_or_default().to_owned()
}

/// A workspace of empty crates, each given as its folder and the end of its manifest.
#[cfg(test)]
pub fn fixture(crates: &[(&str, &str)]) -> (tempfile::TempDir, Workspace) {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    let members = "[workspace]\nresolver = '3'\nmembers = ['crates/*']\nexclude = ['outside']";
    std::fs::write(root.join("Cargo.toml"), members).unwrap();
    for (path, rest) in crates {
        let name = path.rsplit('/').next().unwrap();
        let manifest = format!("[package]\nname = '{name}'\nedition = '2024'\n{rest}");
        std::fs::create_dir_all(root.join(path).join("src")).unwrap();
        std::fs::write(root.join(path).join("Cargo.toml"), manifest).unwrap();
        std::fs::write(root.join(path).join("src/lib.rs"), "").unwrap();
    }
    let workspace = Workspace::at(root);
    (folder, workspace)
}

/// A folder of files, each given as its path and its text.
#[cfg(test)]
pub fn files(files: &[(&str, &str)]) -> (tempfile::TempDir, Workspace) {
    let folder = tempfile::tempdir().unwrap();
    let workspace = Workspace::at(folder.path());
    for (path, text) in files {
        std::fs::create_dir_all(workspace.path(path).parent().unwrap()).unwrap();
        std::fs::write(workspace.path(path), text).unwrap();
    }
    (folder, workspace)
}
