//! Keeps each crate usable without the ones above it, and the default build light.

use crate::workspace::Workspace;
use crate::{Result, budgets, circles, require_none, unix};

/// Each crate, and those of ours that it may use besides audit-core. Its tests may use any.
const MAY_USE: &[(&str, &str)] = &[
    ("audit-core", ""),
    ("audit-merkle", ""),
    ("audit-intake", "audit-merkle"),
    ("audit-verify", "audit-merkle audit-intake"),
    ("audit-store", "audit-merkle audit-verify"),
    ("governance-events", ""),
    ("audit-sinks", "governance-events"),
    ("audit-toolkit", "audit-verify audit-intake audit-store audit-sinks"),
    ("audit-agents", "audit-intake"),
    ("audit-output", "audit-merkle audit-verify audit-store audit-sinks"),
    (
        "agent-audit",
        "audit-merkle audit-verify audit-intake audit-store governance-events audit-sinks \
         audit-toolkit audit-agents audit-output",
    ),
    ("audit-collector", "audit-intake audit-store agent-audit"),
    ("agent-audit-cli", "agent-audit audit-collector"),
];

/// With its default features, no other crate pulls in anything from [`HEAVY`].
const MAY_BE_HEAVY: &[&str] = &["audit-collector", "agent-audit-cli"];

/// A name here also stands for those that start with it, such as `tokio-util` and `clap_builder`.
const HEAVY: &[(&str, &[&str])] = &[
    ("an async runtime", &["tokio", "async-std", "smol"]),
    ("TLS", &["rustls", "native-tls", "openssl", "boring", "ring", "aws-lc"]),
    ("an HTTP client", &["hyper", "reqwest", "ureq", "curl", "isahc", "attohttpc", "minreq"]),
    ("a command-line parser", &["clap"]),
    ("a C compiler", &["cc", "cmake", "bindgen"]),
];

pub fn check(workspace: &Workspace) -> Result {
    let mut found = violations(workspace)?;
    found.extend(custom_sink_violation(workspace)?);
    found.extend(unix::violations(workspace)?);
    found.extend(circles::violations(workspace, &[])?);
    found.extend(budgets::violations(workspace)?);
    require_none("the layering is broken (xtask/src/layering.rs)", found)?;
    println!("The layering is as designed.");
    Ok(())
}

fn violations(workspace: &Workspace) -> Result<Vec<String>> {
    let crates = workspace.crates()?;
    let mut found = Vec::new();
    for name in crates.iter().map(|member| member.name.as_str()) {
        let Some((_, allowed)) = MAY_USE.iter().find(|(known, _)| *known == name) else {
            found.push(format!("{name} has no row in the table of what may use what"));
            continue;
        };
        for used in workspace.dependencies(name, "--all-features --target all --depth 1")? {
            let is_allowed = used == "audit-core" || allowed.split(' ').any(|it| it == used);
            if crates.iter().any(|ours| ours.name == used) && !is_allowed {
                found.push(format!("{name} may not use {used}"));
            }
        }
        if !MAY_BE_HEAVY.contains(&name) {
            for used in workspace.dependencies(name, "")? {
                found.extend(burden(&used).map(|burden| {
                    format!("{name} pulls in {used} ({burden}) by default; put it behind a feature")
                }));
            }
        }
    }
    Ok(found)
}

/// The example is there to show that a sink needs nothing else, of ours or of anyone's.
fn custom_sink_violation(workspace: &Workspace) -> Result<Option<String>> {
    let used = workspace.dependencies("custom-sink", "--all-features --target all --depth 1")?;
    Ok((used != ["audit-core"])
        .then(|| format!("custom-sink must use audit-core alone, but uses [{}]", used.join(", "))))
}

fn burden(package: &str) -> Option<&'static str> {
    let is_prefix = |head: &&str| {
        package.strip_prefix(head).is_some_and(|r| r.is_empty() || r.starts_with(['-', '_']))
    };
    HEAVY.iter().find(|(_, heads)| heads.iter().any(is_prefix)).map(|(burden, _)| *burden)
}

#[cfg(test)]
mod tests {
    use super::{custom_sink_violation, violations};
    use crate::workspace::fixture;

    fn violations_of(crates: &[(&str, &str)]) -> Vec<String> {
        let (_folder, workspace) = fixture(crates);
        violations(&workspace).unwrap()
    }

    #[test]
    fn an_unknown_crate_is_refused() {
        let found = violations_of(&[("crates/audit-core", ""), ("crates/extras", "")]);
        assert_eq!(found, ["extras has no row in the table of what may use what"]);
    }

    #[test]
    fn a_forbidden_use_is_found_even_behind_a_feature() {
        let sinks = "[dependencies]
            audit-core.path = '../audit-core'
            audit-merkle = { path = '../audit-merkle', optional = true }";
        let found = violations_of(&[
            ("crates/audit-core", ""),
            ("crates/audit-merkle", ""),
            ("crates/audit-sinks", sinks),
        ]);
        assert_eq!(found, ["audit-sinks may not use audit-merkle"]);
    }

    #[test]
    fn the_custom_sink_may_use_another_package_only_in_its_tests() {
        let with_other_in = |table| {
            let sink = format!(
                "[dependencies.audit-core]
                path = '../audit-core'
                [{table}.other]
                path = '../../outside/other'"
            );
            let (_folder, workspace) = fixture(&[
                ("crates/audit-core", ""),
                ("crates/custom-sink", &sink),
                ("outside/other", ""),
            ]);
            custom_sink_violation(&workspace).unwrap()
        };
        assert_eq!(with_other_in("dev-dependencies"), None);
        let expected = "custom-sink must use audit-core alone, but uses [audit-core, other]";
        assert_eq!(with_other_in("dependencies").as_deref(), Some(expected));
    }

    #[test]
    fn a_heavy_package_is_found_at_any_depth_unless_it_is_optional() {
        let core = "[dependencies]
            ccm.path = '../../outside/ccm'
            tokio = { path = '../../outside/tokio', optional = true }";
        let found = violations_of(&[
            ("crates/audit-core", core),
            ("outside/ccm", "[build-dependencies]\ncc.path = '../cc'"),
            ("outside/cc", ""),
            ("outside/tokio", ""),
        ]);
        assert_eq!(
            found,
            ["audit-core pulls in cc (a C compiler) by default; put it behind a feature"]
        );
    }
}
