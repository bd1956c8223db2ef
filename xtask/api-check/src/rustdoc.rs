//! Has rustdoc describe the published libraries as JSON.
//!
//! That output is unstable, so it needs `RUSTC_BOOTSTRAP`. Set for cargo, the variable would run
//! build scripts again and rebuild all above them. So cargo is given this program as its rustdoc,
//! and the variable is set only here.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::system::{Result, output};

/// Holds the real rustdoc while this program stands in for it.
const REAL_RUSTDOC: &str = "API_CHECK_RUSTDOC";

const FLAGS: &str =
    "-Z unstable-options --output-format json --document-private-items --cap-lints allow";

pub struct Package {
    pub name: String,
    /// Each cargo feature, and what it turns on.
    pub features: BTreeMap<String, Vec<String>>,
    pub dependencies: Vec<Dependency>,
    pub json: PathBuf,
}

pub struct Dependency {
    pub name: String,
    pub is_optional: bool,
    pub features: Vec<String>,
}

pub fn document() -> Result<Vec<Package>> {
    let cargo = |words: &str| {
        let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
        command.args(words.split(' '));
        // `cargo run` sets these, and build scripts that watch them would run again.
        for (name, _) in env::vars_os() {
            let text = name.to_string_lossy();
            if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
                command.env_remove(name);
            }
        }
        command
    };
    // The same packages and features as in `cargo xtask lint`, so that dependencies are shared.
    output(
        cargo("doc --quiet --workspace --all-features --lib --no-deps")
            .env(REAL_RUSTDOC, env::var_os("RUSTDOC").unwrap_or_else(|| "rustdoc".into()))
            .env("RUSTDOC", env::current_exe()?)
            .env("RUSTDOCFLAGS", FLAGS),
    )?;

    let metadata = output(&mut cargo("metadata --no-deps --format-version 1"))?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let folder = Path::new(&text(&metadata["target_directory"])).join("doc");
    let published = list(&metadata["packages"]).filter(|package| package["publish"].is_null());
    let library = |package: &Value| {
        let target = list(&package["targets"]).find(|target| target["kind"][0] == "lib")?;
        let features = package["features"].as_object()?.iter();
        let needed = list(&package["dependencies"]).filter(|it| it["kind"].is_null());
        Some(Package {
            name: text(&package["name"]),
            features: features.map(|(f, on)| (f.clone(), list(on).map(text).collect())).collect(),
            dependencies: needed.map(dependency).collect(),
            json: folder.join(format!("{}.json", text(&target["name"]))),
        })
    };
    Ok(published.filter_map(library).collect())
}

fn dependency(value: &Value) -> Dependency {
    let default = (value["uses_default_features"] == true).then(|| "default".to_owned());
    Dependency {
        name: text(&value["name"]),
        is_optional: value["optional"] == true,
        features: list(&value["features"]).map(text).chain(default).collect(),
    }
}

/// Whether cargo has called this program as its rustdoc.
pub fn is_wanted() -> bool {
    env::var_os(REAL_RUSTDOC).is_some()
}

pub fn stand_in() -> Result {
    let mut rustdoc = Command::new(env::var(REAL_RUSTDOC)?);
    print!("{}", output(rustdoc.args(env::args_os().skip(1)).env("RUSTC_BOOTSTRAP", "1"))?);
    Ok(())
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}
