//! The recorded lines, and which differences from them break a user.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::system::{Result, read};

/// Each promise of a crate or other interface, as a line. Beside a line that users must answer to,
/// such as a required method, is the line of its owner: it may come only together with that.
pub type Lines = BTreeMap<String, Option<String>>;

pub fn check(folder: &Path, surfaces: &BTreeMap<String, Lines>) -> Result {
    let Changes { breaks, additions } = changes(folder, surfaces)?;
    if !breaks.is_empty() {
        return Err(format!("These changes break the public API:\n{breaks}").into());
    }
    if !additions.is_empty() {
        return Err(format!(
            "All that is recorded still works, and the public API has grown:\n{additions}\
             If this is to be kept for good, record it: cargo xtask api --record"
        )
        .into());
    }
    println!("The public API is as recorded.");
    Ok(())
}

pub fn write(folder: &Path, surfaces: &BTreeMap<String, Lines>) -> Result {
    fs::create_dir_all(folder)?;
    let Changes { breaks, additions } = changes(folder, surfaces)?;
    for gone in recorded(folder)?.keys().filter(|name| !surfaces.contains_key(*name)) {
        fs::remove_file(folder.join(format!("{gone}.txt")))?;
    }
    for (name, lines) in surfaces {
        let text: String = lines.keys().map(|line| format!("{line}\n")).collect();
        fs::write(folder.join(format!("{name}.txt")), text)?;
    }
    if !breaks.is_empty() {
        eprintln!("warning: these changes break the public API:\n{breaks}");
    }
    println!("Recorded {} additions in {}.", additions.lines().count(), folder.display());
    Ok(())
}

/// The paths by which the record names types and traits, apart from their other paths.
pub fn type_names(folder: &Path) -> BTreeSet<String> {
    let name = |line: String| {
        let (_, rest) = [
            "pub enum ",
            "pub struct ",
            "pub trait ",
            "pub type ",
            "pub union ",
            "pub unsafe trait ",
        ]
        .iter()
        .find_map(|keywords| line.split_once(keywords))?;
        Some(rest.split([' ', '<', '(']).next()?.trim_end_matches(':').to_owned())
    };
    recorded(folder).unwrap_or_default().into_values().flatten().filter_map(name).collect()
}

#[derive(Default)]
struct Changes {
    breaks: String,
    additions: String,
}

fn changes(folder: &Path, surfaces: &BTreeMap<String, Lines>) -> Result<Changes> {
    let recorded = recorded(folder)?;
    let mut changes = Changes::default();
    for (name, before) in &recorded {
        let has = |line: &str| surfaces.get(name).is_some_and(|now| now.contains_key(line));
        // To need a feature no longer breaks nobody.
        let remains =
            |line: &str| has(line) || line.split_once(" [feature ").is_some_and(|it| has(it.0));
        for line in before.iter().filter(|line| !remains(line)) {
            changes.breaks += &format!("  {name}: - {line}\n");
        }
    }
    for (name, now) in surfaces {
        let known = |line: &str| recorded.get(name).is_some_and(|before| before.contains(line));
        for (line, owner) in now.iter().filter(|(line, _)| !known(line)) {
            let breaks = owner.as_deref().is_some_and(known);
            let list = if breaks { &mut changes.breaks } else { &mut changes.additions };
            *list += &format!("  {name}: + {line}\n");
        }
    }
    Ok(changes)
}

fn recorded(folder: &Path) -> Result<BTreeMap<String, BTreeSet<String>>> {
    let files = fs::read_dir(folder).map_err(|e| format!("cannot list {}: {e}", folder.display()));
    let mut recorded = BTreeMap::new();
    for file in files? {
        let file = file?;
        if let Some(name) = file.file_name().to_string_lossy().strip_suffix(".txt") {
            let lines = read(file.path())?.lines().map(String::from).collect();
            recorded.insert(name.to_owned(), lines);
        }
    }
    Ok(recorded)
}
