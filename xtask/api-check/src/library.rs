//! A library's items, signatures, trait implementations and cargo features.

use std::collections::HashMap;

use public_api::PublicItem;
use rustdoc_types::{Attribute, Crate, FORMAT_VERSION, Id, Item, ItemEnum, StructKind};

use crate::record::Lines;
use crate::rustdoc::Package;
use crate::{Result, read};

/// What the compiler implements by itself, other than `Send`, `Sync` and `Unpin`. These are
/// unstable, or follow the private fields of dependencies.
const NOT_PROMISED: &[&str] =
    &["Freeze", "RefUnwindSafe", "StructuralPartialEq", "UnsafeUnpin", "UnwindSafe"];

pub fn lines(package: &Package) -> Result<Lines> {
    let krate: Crate = serde_json::from_str(&read(&package.json)?).map_err(|error| {
        format!(
            "cannot read {}: {error}\nThis reads format {FORMAT_VERSION}, which Rust 1.95 writes. \
             For a later Rust, update public-api and rustdoc-types.",
            package.json.display()
        )
    })?;
    let api = public_api::Builder::from_rustdoc_json(&package.json).omit_blanket_impls(true);
    let api = api.build()?;
    let gates = gates(&krate);
    let own = package.name.replace('-', "_");
    let text = |item: &PublicItem| {
        let block = item.parent_id().filter(|id| krate.index.get(id).is_some_and(is_impl));
        let gate = gates.get(&item.id()).or_else(|| gates.get(&block?));
        // A private field may be given a name.
        let line = item.to_string();
        let line = line.strip_suffix("(_)").unwrap_or(&line);
        shorten_paths(line, &own) + gate.map_or("", String::as_str)
    };

    let mut lines = features(package);
    let mut by_id = HashMap::new();
    for public in api.items() {
        by_id.insert(public.id(), public);
        let Some(item) = krate.index.get(&public.id()) else { continue };
        let parent = public.parent_id().and_then(|id| krate.index.get(&id));
        if !is_promised(item, parent) {
            continue;
        }
        // Items come sorted, so a parent has come before its members.
        let owner = parent.filter(|parent| binds_users(item, parent));
        let owner = owner.and_then(|parent| by_id.get(&parent.id)).map(|parent| text(parent));
        let line = text(public);
        lines.extend(fact(item).map(|fact| (format!("{line} // {fact}"), None)));
        let is_required = owner.is_some() && parent.is_some_and(is_trait);
        if is_required {
            lines.insert(format!("{line} // required"), owner.clone());
        }
        lines.insert(line, owner.filter(|_| !is_required));
    }
    Ok(lines)
}

fn is_promised(item: &Item, parent: Option<&Item>) -> bool {
    match (&item.inner, parent.map(|parent| &parent.inner)) {
        (ItemEnum::Impl(block), _) => block.trait_.as_ref().is_some_and(|name| {
            let name = name.path.rsplit("::").next().unwrap_or_default();
            !block.is_negative && !NOT_PROMISED.contains(&name)
        }),
        // The trait has fixed their signatures.
        (ItemEnum::Function(_), Some(ItemEnum::Impl(block))) => block.trait_.is_none(),
        _ => true,
    }
}

/// Whether those who implement, match or build `parent` must name `item`.
fn binds_users(item: &Item, parent: &Item) -> bool {
    match (&item.inner, &parent.inner) {
        (ItemEnum::Function(function), ItemEnum::Trait(_)) => !function.has_body,
        (ItemEnum::AssocType { type_, .. }, ItemEnum::Trait(_)) => type_.is_none(),
        (ItemEnum::AssocConst { value, .. }, ItemEnum::Trait(_)) => value.is_none(),
        (ItemEnum::Variant(_) | ItemEnum::StructField(_), _) => is_exhaustive(parent),
        _ => false,
    }
}

/// What users rely on, and a signature does not show.
fn fact(item: &Item) -> Option<&'static str> {
    match &item.inner {
        ItemEnum::Trait(it) => it.is_dyn_compatible.then_some("dyn compatible"),
        ItemEnum::Enum(_) | ItemEnum::Struct(_) => is_exhaustive(item).then_some("exhaustive"),
        _ => None,
    }
}

fn is_trait(item: &Item) -> bool {
    matches!(item.inner, ItemEnum::Trait(_))
}

fn is_impl(item: &Item) -> bool {
    matches!(item.inner, ItemEnum::Impl(_))
}

fn is_exhaustive(item: &Item) -> bool {
    let hides_members = match &item.inner {
        ItemEnum::Enum(it) => it.has_stripped_variants,
        ItemEnum::Struct(it) => match &it.kind {
            StructKind::Plain { has_stripped_fields, .. } => *has_stripped_fields,
            StructKind::Tuple(fields) => fields.contains(&None),
            StructKind::Unit => false,
        },
        _ => false,
    };
    !hides_members && !item.attrs.contains(&Attribute::NonExhaustive)
}

/// A feature that starts with `_` is private, and so is what one turns on in a dependency.
fn features(package: &Package) -> Lines {
    let is_public = |name: &str| !name.starts_with('_') && !name.contains([':', '/']);
    let mut lines = Lines::new();
    for (name, turns_on) in package.features.iter().filter(|(name, _)| is_public(name)) {
        lines.insert(format!("feature {name}"), None);
        let others = turns_on.iter().filter(|other| is_public(other));
        lines.extend(others.map(|other| (format!("feature {name} turns on {other}"), None)));
    }
    lines
}

/// The features that an item, or its re-export, is behind, as the end of its line.
fn gates(krate: &Crate) -> HashMap<Id, String> {
    let mut gates = HashMap::new();
    for item in krate.index.values() {
        let conditions = item.attrs.iter().filter_map(|attribute| match attribute {
            Attribute::Other(text) if text.contains("CfgTrace") => Some(text),
            _ => None,
        });
        let quoted = conditions.flat_map(|text| text.split("\"feature\", value: Some(\"").skip(1));
        let names = quoted.filter_map(|rest| rest.split('"').next());
        let names: Vec<_> = names.filter(|name| !name.starts_with('_')).collect();
        if !names.is_empty() {
            let gate = format!(" [feature {}]", names.join(", "));
            if let ItemEnum::Use(import) = &item.inner {
                gates.extend(import.id.map(|id| (id, gate.clone())));
            }
            gates.entry(item.id).or_insert(gate);
        }
    }
    gates
}

/// rustdoc names another crate's type by the private module that defines it, which may change.
fn shorten_paths(line: &str, own: &str) -> String {
    let in_path = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
    let shorten = |piece: &str| {
        let path = piece.trim_end_matches(|c| !in_path(c));
        let segments: Vec<_> = path.split("::").collect();
        let name = segments.iter().position(|segment| segment.starts_with(char::is_uppercase));
        let (module, name) = match (&segments[..], name) {
            ([krate, ..], _) if *krate == own || krate.is_empty() => return piece.to_owned(),
            (["core" | "alloc" | "std", module, ..], Some(name @ 2..)) => (module, name),
            ([krate, ..], Some(name @ 1..)) => (krate, name),
            _ => return piece.to_owned(),
        };
        format!("{module}::{}{}", segments[name..].join("::"), &piece[path.len()..])
    };
    line.split_inclusive(|c| !in_path(c)).map(shorten).collect()
}
