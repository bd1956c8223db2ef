//! Keeps a log and its key out of git, where possible without touching a file that git tracks.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use audit_agents::hook::work_tree;

use crate::{Error, Result};

/// Begins a `.gitignore` that is ours, and that hides itself.
const HEADING: &str = "# Written by agent-audit.\n/.gitignore\n";

/// Has git ignore a log's folder, its key, and the name that the key has while it is being made.
/// Call it before the log is opened, so that the key is never in sight.
///
/// | What holds them | The rules go in |
/// |---|---|
/// | A folder that does not exist yet | Its own `.gitignore`, which ignores itself too |
/// | Any other folder of a repository | The repository's `info/exclude` |
/// | Neither, or `info/exclude` cannot be written | The `.gitignore` beside them |
///
/// An absolute path outside any repository is left alone, and so is a `log` that holds other files
/// and no log. Rules that are there are not repeated, and any number of processes may call this at
/// once.
pub fn keep_out_of_git(log: Option<&Path>, key_file: &Path) -> Result<()> {
    if log.is_some_and(is_taken) {
        return Ok(());
    }
    let key = ignore(key_file, &["", ".new"]);
    log.map_or(Ok(()), |log| ignore(log, &["/"])).and(key)
}

/// The store will refuse it, and a rule would hide the user's own files from git. It may also be a
/// log that another process has half made, but that one has written the rules.
fn is_taken(log: &Path) -> bool {
    let names = fs::read_dir(log).into_iter().flatten().flatten().map(|entry| entry.file_name());
    let mut others =
        names.filter(|it| !it.as_encoded_bytes().starts_with(b".") && it != "lost+found");
    !log.join("verifier.key").exists() && others.next().is_some()
}

fn ignore(given: &Path, endings: &[&str]) -> Result<()> {
    let path = resolve(given).map_err(|error| Error::io("find", given, error))?;
    let Some(folder) = path.parent() else { return Ok(()) };
    let tree = work_tree(folder);
    if tree.is_none() && given.is_absolute() {
        return Ok(());
    }
    if !folder.exists() {
        create_with_heading(folder).map_err(|error| Error::io("create", folder, error))?;
    }
    let rules = |base: &Path| {
        let start = pattern(path.strip_prefix(base).unwrap_or(&path));
        Vec::from_iter(endings.iter().map(|ending| [&start, ending.as_bytes()].concat()))
    };
    let beside = folder.join(".gitignore");
    let is_ours = fs::read(&beside).is_ok_and(|text| text.starts_with(HEADING.as_bytes()));
    let exclude = |tree| add(&exclude_file(tree)?, &rules(tree));
    if !is_ours && tree.is_some_and(|tree| exclude(tree).is_ok()) {
        return Ok(());
    }
    add(&beside, &rules(folder)).map_err(|error| Error::io("write", &beside, error))
}

/// Without links and `..`, as git sees it, although its end may not exist.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    path.canonicalize().or_else(|error| match path.parent().zip(path.file_name()) {
        Some((parent, name)) => Ok(resolve(parent)?.join(name)),
        None => Err(error),
    })
}

/// By renaming, so that a racing process never takes the folder for one of the user's.
fn create_with_heading(folder: &Path) -> io::Result<()> {
    let staged = folder.with_file_name(format!(".agent-audit-{:016x}", fastrand::u64(..)));
    fs::create_dir_all(&staged)?;
    let write = |mut file: File| file.write_all(HEADING.as_bytes());
    let made = File::create(staged.join(".gitignore")).and_then(write);
    made.and_then(|()| fs::rename(&staged, folder)).or_else(|error| {
        fs::remove_dir_all(&staged)?;
        if folder.is_dir() { Ok(()) } else { Err(error) }
    })?;
    // The log will sync only the folders that it makes itself.
    let parents = folder.ancestors().skip(1).filter_map(|it| File::open(it).ok());
    parents.for_each(|it| _ = it.sync_all());
    Ok(())
}

/// In a linked work tree or a submodule, `.git` is a file that points on (gitrepository-layout(5)).
fn exclude_file(tree: &Path) -> io::Result<PathBuf> {
    let mut git = tree.join(".git");
    if git.is_file() {
        let link = fs::read_to_string(&git)?;
        git = tree.join(link.strip_prefix("gitdir:").ok_or(io::ErrorKind::InvalidData)?.trim());
    }
    if let Ok(common) = fs::read_to_string(git.join("commondir")) {
        git.push(common.trim());
    }
    let info = git.join("info");
    match fs::create_dir(&info) {
        Err(error) if !info.is_dir() => Err(error),
        _ => Ok(info.join("exclude")),
    }
}

/// Matches this path alone, from the folder of the file that it is written in (gitignore(5)).
fn pattern(path: &Path) -> Vec<u8> {
    let mut pattern = vec![b'/'];
    for &byte in path.as_os_str().as_encoded_bytes() {
        match byte {
            b'\n' | b'\r' => pattern.push(b'?'),
            b'\\' | b'*' | b'?' | b'[' | b' ' => pattern.extend([b'\\', byte]),
            _ => pattern.push(byte),
        }
    }
    pattern
}

fn add(path: &Path, rules: &[Vec<u8>]) -> io::Result<()> {
    if fs::read(path).is_ok_and(|text| lacking(&text, rules).is_empty()) {
        return Ok(());
    }
    let mut file = File::options().read(true).append(true).create(true).open(path)?;
    file.lock()?;
    let mut text = Vec::new();
    file.read_to_end(&mut text)?;
    let mut lines = lacking(&text, rules);
    if !lines.is_empty() && text.last().is_some_and(|last| *last != b'\n') {
        lines.insert(0, b'\n');
    }
    file.write_all(&lines)?;
    file.sync_all()
}

fn lacking(text: &[u8], rules: &[Vec<u8>]) -> Vec<u8> {
    let lines = || text.split(|byte| *byte == b'\n').map(|it| it.strip_suffix(b"\r").unwrap_or(it));
    let absent = rules.iter().filter(|rule| !lines().any(|line| line == *rule));
    absent.flat_map(|rule| rule.iter().chain(b"\n")).copied().collect()
}
