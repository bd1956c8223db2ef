//! A build of the whole workspace unites every crate's features, which hides a missing one.

use crate::workspace::{Workspace, run};
use crate::{Result, require_none};

pub fn check(workspace: &Workspace) -> Result {
    let mut failures = Vec::new();
    for member in workspace.crates()? {
        let alone = member.features.iter().map(|feature| format!("--features {feature}"));
        for feature in [String::new()].into_iter().chain(alone) {
            let what = format!("--package {} --no-default-features {feature}", member.name);
            let mut cargo = workspace.cargo(&format!("check --quiet {what}"));
            failures.extend(run(&mut cargo).err());
        }
    }
    require_none("some features do not build alone", failures)?;
    println!("Every feature builds alone.");
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::workspace::fixture;

    #[test]
    fn every_feature_is_listed() {
        let features = "[features]\ndefault = ['file']\nfile = []\notlp = []";
        let (_folder, workspace) = fixture(&[("crates/a", features), ("crates/b", "")]);
        let crates = workspace.crates().unwrap();
        assert_eq!(crates[0].features, ["default", "file", "otlp"]);
        assert_eq!((crates[1].name.as_str(), crates[1].features.len()), ("b", 0));
    }
}
