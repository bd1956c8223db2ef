//! Runs every example. Each asserts what it shows, so a stale one fails.

use crate::workspace::{Workspace, output, run};
use crate::{Result, require_none};

/// The same packages and features as the tests, so that their build is reused. Cargo's messages
/// name only today's examples, while its folder also keeps those that were removed.
const BUILD: &str =
    "build --workspace --all-features --examples --message-format json-render-diagnostics";

pub fn run_all(workspace: &Workspace) -> Result {
    let messages = output(&mut workspace.cargo(BUILD))?;
    let examples: Vec<_> = messages.lines().filter_map(example_in).collect();
    if examples.is_empty() {
        return Err("cargo built no example".into());
    }
    let failures = examples.iter().filter_map(|path| run(&mut workspace.command(path, "")).err());
    require_none("some examples failed", failures)?;
    println!("All {} examples ran.", examples.len());
    Ok(())
}

/// The program that one of cargo's messages announces, if it is an example.
fn example_in(message: &str) -> Option<String> {
    let (_, rest) = message.split_once(r#""executable":""#)?;
    let (path, _) = rest.split_once(r#"","#)?;
    let path = path.replace(r#"\""#, "\"").replace(r"\\", r"\");
    message.contains(r#""kind":["example"]"#).then_some(path)
}

#[cfg(test)]
mod tests {
    use super::run_all;
    use crate::workspace::fixture;

    #[test]
    fn no_example_and_a_failing_example_are_both_errors() {
        let (_folder, workspace) = fixture(&[("crates/a", "")]);
        assert_eq!(run_all(&workspace).unwrap_err(), "cargo built no example");
        let folder = workspace.path("crates/a/examples");
        std::fs::create_dir(&folder).unwrap();
        std::fs::write(folder.join("good.rs"), "fn main() {}").unwrap();
        std::fs::write(folder.join("bad.rs"), "fn main() { std::process::exit(1) }").unwrap();
        assert_eq!(run_all(&workspace).unwrap_err(), "some examples failed:\n  `bad` failed");
    }
}
