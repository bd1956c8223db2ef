//! What a package must hold and state.

use std::fs;
use std::path::Path;

use crate::Result;
use crate::workspace::{Workspace, output};

const RUST_VERSION: &str = env!("CARGO_PKG_RUST_VERSION");
const FILES: [&str; 3] = ["LICENSE-APACHE", "LICENSE-MIT", "README.md"];
const FIELDS: [&str; 6] =
    ["categories", "description", "keywords", "license", "readme", "rust-version"];

pub fn missing(workspace: &Workspace, package: &Path) -> Vec<&'static str> {
    // Where git makes no links, a crate's licence is a file that holds only a path.
    let is_copied = |file: &&str| {
        fs::read(package.join(file))
            .is_ok_and(|copy| fs::read(workspace.path(file)).is_ok_and(|text| text == copy))
    };
    let manifest = fs::read_to_string(package.join("Cargo.toml")).unwrap_or_default();
    let is_stated = |field: &&str| manifest.contains(&format!("\n{field} = "));
    let for_docs = package.join("src/lib.rs").exists().then_some("all-features");
    let fields = FIELDS.into_iter().chain(for_docs).filter(|field| !is_stated(field));
    FILES.into_iter().filter(|file| !is_copied(file)).chain(fields).collect()
}

/// Clippy holds our own code to the minimum version, and this the locked dependencies.
pub fn too_new_dependencies(workspace: &Workspace) -> Result<Vec<String>> {
    let words = "metadata --locked --all-features --format-version 1";
    Ok(too_new(&output(&mut workspace.cargo(words))?, RUST_VERSION))
}

fn too_new(metadata: &str, ours: &str) -> Vec<String> {
    let number = |version: &str| -> Vec<u32> {
        version.split('.').chain(["0"]).take(3).filter_map(|part| part.parse().ok()).collect()
    };
    let complaint = |package: &str| {
        let needed = package.split_once("\"rust_version\":\"")?.1.split('"').next()?;
        let manifest = package.split('"').next()?;
        (number(needed) > number(ours)).then(|| format!("{manifest} needs Rust {needed}"))
    };
    metadata.split("\"manifest_path\":\"").skip(1).filter_map(complaint).collect()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::{missing, too_new};
    use crate::workspace::{fixture, output};

    #[test]
    fn a_bare_package_lacks_everything() {
        let (_folder, workspace) = fixture(&[("crates/a", "description = 'a'")]);
        for (file, copy) in [("LICENSE-APACHE", "text"), ("LICENSE-MIT", "../../LICENSE-MIT")] {
            fs::write(workspace.path(file), "text").unwrap();
            fs::write(workspace.path("crates/a").join(file), copy).unwrap();
        }
        assert_eq!(
            missing(&workspace, &workspace.path("crates/a")).join(" "),
            "LICENSE-MIT README.md categories keywords license readme rust-version all-features"
        );
    }

    #[test]
    fn a_package_that_needs_a_newer_rust_is_named() {
        let (_folder, workspace) = fixture(&[
            ("crates/a", ""),
            ("crates/b", "rust-version = '1.100'"),
            ("crates/c", "rust-version = '1.89.0'"),
        ]);
        let metadata = output(&mut workspace.cargo("metadata --format-version 1")).unwrap();
        let expected =
            format!("{} needs Rust 1.100", workspace.path("crates/b/Cargo.toml").display());
        assert_eq!(too_new(&metadata, "1.89"), [expected]);
    }
}
