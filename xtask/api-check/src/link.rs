//! Joins the libraries' descriptions into one, in which an item has one id whoever names it.

use std::collections::HashMap;

use rustdoc_types::{Crate, FORMAT_VERSION, Id, Item, ItemEnum, StructKind, Visibility};
use serde_json::Value;

use crate::rustdoc::Package;
use crate::system::{Result, read};

/// The members of rustdoc's JSON whose numbers are ids.
const ID_MEMBERS: &[&str] =
    &["fields", "id", "implementations", "impls", "items", "parent", "tuple", "variants"];

/// Each library's ids are a range of this size.
const IDS_A_LIBRARY: u32 = 1 << 24;

pub struct Linked {
    pub krate: Crate,
    /// The root module of each library.
    pub roots: Vec<Id>,
}

/// Which library defines the item, as its place among the packages.
pub fn library_of(id: Id) -> usize {
    (id.0 / IDS_A_LIBRARY) as usize
}

pub fn link(packages: &[Package]) -> Result<Linked> {
    let crates = packages.iter().map(parse).collect::<Result<Vec<_>>>()?;
    let first_ids = || (0..).step_by(IDS_A_LIBRARY as usize);
    let mut defined = HashMap::new();
    for (krate, first) in crates.iter().zip(first_ids()) {
        let own = krate.paths.iter().filter(|(_, summary)| summary.crate_id == 0);
        defined.extend(own.map(|(id, summary)| ((&summary.path, summary.kind), Id(first + id.0))));
    }

    let (mut index, mut paths, mut roots) = (HashMap::new(), HashMap::new(), Vec::new());
    for (krate, first) in crates.iter().zip(first_ids()) {
        let linked = |id: Id| {
            let foreign = krate.paths.get(&id).filter(|summary| summary.crate_id != 0);
            let ours = foreign.and_then(|summary| defined.get(&(&summary.path, summary.kind)));
            ours.copied().unwrap_or(Id(first + id.0))
        };
        for item in krate.index.values().filter(|item| item.crate_id == 0) {
            let mut item = item.clone();
            hide_private_members(&mut item, krate);
            let mut item = serde_json::to_value(item)?;
            replace_ids(&mut item, false, &mut |id| linked(id));
            let item: Item = serde_json::from_value(item)?;
            index.insert(item.id, item);
        }
        paths.extend(krate.paths.iter().map(|(id, summary)| (linked(*id), summary.clone())));
        roots.push(linked(krate.root));
    }
    let any = crates.into_iter().next().ok_or("the workspace publishes no library")?;
    Ok(Linked { krate: Crate { index, paths, ..any }, roots })
}

/// The ids in a part of a description.
pub fn ids_in(mut value: Value) -> Vec<Id> {
    let mut ids = Vec::new();
    replace_ids(&mut value, false, &mut |id| {
        ids.push(id);
        id
    });
    ids
}

fn parse(package: &Package) -> Result<Crate> {
    serde_json::from_str(&read(&package.json)?).map_err(|error| {
        let message = format!(
            "cannot read {}: {error}\nThis reads format {FORMAT_VERSION}, which Rust 1.95 writes. \
             For a later Rust, update public-api and rustdoc-types.",
            package.json.display()
        );
        message.into()
    })
}

fn replace_ids(value: &mut Value, is_id: bool, new: &mut dyn FnMut(Id) -> Id) {
    match value {
        Value::Number(old) if is_id => *old = new(Id(old.as_u64().unwrap_or(0) as u32)).0.into(),
        Value::Array(values) => values.iter_mut().for_each(|value| replace_ids(value, is_id, new)),
        Value::Object(members) => {
            for (name, value) in members.iter_mut().filter(|(name, _)| *name != "links") {
                replace_ids(value, ID_MEMBERS.contains(&name.as_str()), new);
            }
        }
        _ => {}
    }
}

/// Private items are described only because a private module's gate holds for all inside it.
fn hide_private_members(item: &mut Item, krate: &Crate) {
    let is_public =
        |id: &Id| krate.index.get(id).is_some_and(|item| item.visibility == Visibility::Public);
    match &mut item.inner {
        ItemEnum::Impl(block) if block.trait_.is_none() => block.items.retain(is_public),
        ItemEnum::Struct(it) => match &mut it.kind {
            StructKind::Plain { fields, has_stripped_fields } => {
                *has_stripped_fields |= !fields.iter().all(is_public);
                fields.retain(is_public);
            }
            StructKind::Tuple(fields) => {
                fields.iter_mut().for_each(|id| *id = id.filter(is_public))
            }
            StructKind::Unit => {}
        },
        _ => {}
    }
}
