//! Which of a library's own features bring an item, whichever of our crates gates it.

use std::collections::BTreeSet;

use rustdoc_types::{Attribute, Item};

use crate::record::Lines;
use crate::rustdoc::Package;

/// Crates, as `name`, and their features, as `name/feature`.
type Enabled = BTreeSet<String>;

/// A `cfg` attribute, as far as it asks for features.
#[derive(Clone)]
pub enum Condition {
    Feature(String),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

impl Condition {
    /// The conditions written on an item of `package`.
    pub fn on(item: &Item, package: &str) -> Vec<Self> {
        let parse = |attribute: &Attribute| match attribute {
            Attribute::Other(text) => {
                Some(Self::list(&mut text.split_once("CfgTrace([")?.1, package))
            }
            _ => None,
        };
        item.attrs.iter().filter_map(parse).flatten().collect()
    }

    /// Reads up to the end of a list, in the form in which the compiler prints it for debugging.
    fn list(text: &mut &str, package: &str) -> Vec<Self> {
        let mut list = Vec::new();
        while let Some(end) = text.find(['[', ']', '}']) {
            let (piece, rest) = text.split_at(end + 1);
            *text = rest;
            if piece.ends_with(']') {
                break;
            } else if piece.ends_with('[') {
                let join = if piece.ends_with("Any([") { Self::Any } else { Self::All };
                list.extend(Some(Self::list(text, package)).filter(|it| !it.is_empty()).map(join));
            } else if piece.contains("\"feature\"") && !piece.contains("Not(") {
                let name = piece.split('"').nth(3);
                list.extend(name.map(|name| Self::Feature(format!("{package}/{name}"))));
            }
        }
        list
    }

    fn is_met(&self, enabled: &Enabled) -> bool {
        match self {
            Self::Feature(name) => enabled.contains(name),
            Self::All(parts) => parts.iter().all(|part| part.is_met(enabled)),
            Self::Any(parts) => parts.iter().any(|part| part.is_met(enabled)),
        }
    }
}

/// What a user of one library gets with none of its features, with each, with each pair and with all.
pub struct Choices(Vec<(String, Enabled)>);

impl Choices {
    pub fn new(package: &Package, packages: &[Package]) -> Self {
        let names = package.features.keys().map(String::as_str);
        let names = Vec::from_iter(names.filter(|name| is_public(name) && *name != "default"));
        let mut choices = vec![vec![]];
        choices.extend(names.iter().map(|name| vec![*name]));
        for (at, first) in names.iter().enumerate() {
            choices.extend(names[at + 1..].iter().map(|second| vec![*first, *second]));
        }
        choices.push(names);
        let choice = |names: Vec<&str>| {
            let mut enabled = Enabled::new();
            enable(&package.name, None, packages, &mut enabled);
            names.iter().for_each(|name| enable(&package.name, Some(name), packages, &mut enabled));
            let gate = format!(" [feature {}]", names.join(" + "));
            (if names.is_empty() { String::new() } else { gate }, enabled)
        };
        Self(choices.into_iter().map(choice).collect())
    }

    /// The least choices that meet the conditions, each as the end of a line.
    pub fn gates(&self, conditions: &[Condition]) -> Vec<&str> {
        let mut least: Vec<&(String, Enabled)> = Vec::new();
        for choice in self.0.iter().filter(|(_, on)| conditions.iter().all(|it| it.is_met(on))) {
            if !least.iter().any(|other| other.1.is_subset(&choice.1)) {
                least.retain(|other| !choice.1.is_subset(&other.1));
                least.push(choice);
            }
        }
        least.into_iter().map(|(gate, _)| gate.as_str()).collect()
    }

    /// Whether the library depends on `package`, or is it.
    pub fn reaches(&self, package: &Package) -> bool {
        self.0.iter().any(|(_, enabled)| enabled.contains(&package.name))
    }
}

/// Turns on a crate, or a feature of it, and all that cargo then would among our crates.
fn enable(name: &str, feature: Option<&str>, packages: &[Package], enabled: &mut Enabled) {
    let Some(package) = packages.iter().find(|package| package.name == name) else { return };
    if !enabled.insert(feature.map_or(name.to_owned(), |feature| format!("{name}/{feature}"))) {
        return;
    }
    let turns_on = feature.and_then(|it| package.features.get(it)).map_or(&[][..], Vec::as_slice);
    for dependency in &package.dependencies {
        let is_named =
            |on: &String| on.trim_start_matches("dep:").split('/').next() == Some(&dependency.name);
        if !dependency.is_optional || turns_on.iter().any(is_named) {
            enable(&dependency.name, None, packages, enabled);
            for feature in &dependency.features {
                enable(&dependency.name, Some(feature), packages, enabled);
            }
        }
    }
    for on in turns_on {
        let (name, feature) = on.split_once('/').unwrap_or((name, on));
        enable(name.trim_end_matches('?'), Some(feature), packages, enabled);
    }
}

pub fn lines(package: &Package) -> Lines {
    let mut lines = Lines::new();
    for (name, turns_on) in package.features.iter().filter(|(name, _)| is_public(name)) {
        lines.insert(format!("feature {name}"), None);
        let others = turns_on.iter().filter(|other| is_public(other));
        lines.extend(others.map(|other| (format!("feature {name} turns on {other}"), None)));
    }
    lines
}

/// A feature that starts with `_` is private, and so is what one turns on in a dependency.
fn is_public(feature: &str) -> bool {
    !feature.starts_with('_') && !feature.contains([':', '/'])
}
