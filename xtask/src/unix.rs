//! Keeps what only Unix has in one module of each crate, so that a port knows where to look.

use std::fs;

use crate::Result;
use crate::workspace::{Workspace, output};

/// Under `crates/`. A crate that is not here needs nothing of Unix.
const PLACES: &[&str] = &[
    "agent-audit-cli/src/signals.rs",
    "audit-agents/src/mcp/unix/",
    "audit-collector/src/unix.rs",
    "audit-sinks/src/file/disk.rs",
    "audit-store/src/directory/disk.rs",
    "governance-events/src/backend/file.rs",
];

const MARKS: &[&str] = &[
    "os::unix",
    "os::fd",
    "os::linux",
    "os::{",
    "libc::",
    "rustix",
    "signal_hook",
    "signal::unix",
    "UnixStream",
    "UnixListener",
    "UnixDatagram",
    "\"/bin/",
    "\"/dev/",
    "\"/proc\"",
    "\"/proc/self",
];

pub fn violations(workspace: &Workspace) -> Result<Vec<String>> {
    let list = "ls-files -z --cached --others --exclude-standard crates/*/src/*.rs";
    let files = output(&mut workspace.command("git", list))?;
    let in_file = |file| in_source(file, &fs::read_to_string(workspace.path(file)).ok()?);
    Ok(files.split('\0').filter_map(in_file).collect())
}

fn in_source(file: &str, source: &str) -> Option<String> {
    let name = file.trim_start_matches("crates/");
    let is_test = name.ends_with("/tests.rs") || name.starts_with("audit-store/src/simulation/");
    if is_test || PLACES.iter().any(|place| name.starts_with(place)) {
        return None;
    }
    let product = source.split("#[cfg(test)]\nmod tests {").next()?;
    let mut code = (1..).zip(product.lines()).filter(|(_, it)| !it.trim_start().starts_with("//"));
    code.find_map(|(number, line)| {
        let mark = MARKS.iter().find(|mark| line.contains(*mark))?;
        Some(format!("{file}:{number} has {mark}, outside the places in xtask/src/unix.rs"))
    })
}

#[cfg(test)]
mod tests {
    use super::in_source;

    #[test]
    fn unix_is_allowed_only_in_its_place_in_tests_and_in_comments() {
        let source = "// not os::unix\nuse std::os::unix::fs::FileExt;\n";
        let found = in_source("crates/audit-core/src/lib.rs", source).unwrap();
        assert!(found.starts_with("crates/audit-core/src/lib.rs:2 has os::unix"), "{found}");
        assert!(in_source("crates/audit-store/src/directory/lock.rs", source).is_some());
        assert_eq!(in_source("crates/audit-store/src/directory/disk.rs", source), None);
        let in_tests = format!("#[cfg(test)]\nmod tests {{\n{source}}}");
        assert_eq!(in_source("crates/audit-core/src/lib.rs", &in_tests), None);
    }
}
