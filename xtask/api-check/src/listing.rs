//! Lays all that is public out as one flat crate, for `public-api` to print.
//!
//! A type or trait is listed once, under one of its paths, and every signature names it by that
//! path. Its other paths are aliases. The path that the record uses is kept for as long as it
//! works, so that it does not matter which of our crates defines the type.

use std::collections::{BTreeSet, HashMap};

use rustdoc_types::{Crate, Id, Item, ItemEnum, Module};
use serde_json::json;

use crate::exports::{Export, Exports};
use crate::features::Condition;
use crate::link::{Linked, ids_in, library_of};
use crate::system::Result;

pub struct Listing<'a> {
    pub krate: Crate,
    /// The items of its root module.
    pub tops: HashMap<Id, Top>,
    /// Each further path of a type, or path to another's item, and what it names.
    pub aliases: Vec<(&'a Export, String)>,
}

pub struct Top {
    /// The library in whose record it belongs.
    pub library: usize,
    /// What it takes to name it or, for an `impl`, to name its types.
    pub conditions: Vec<Condition>,
}

impl<'a> Listing<'a> {
    /// `height` is greater for a library than for any that it depends on.
    pub fn new(
        linked: &Linked,
        exports: &'a Exports<'_>,
        recorded: &BTreeSet<String>,
        height: impl Fn(usize) -> usize,
    ) -> Result<Self> {
        let mut listing =
            Self { krate: linked.krate.clone(), tops: HashMap::new(), aliases: Vec::new() };
        let mut sorted = Vec::from_iter(&exports.all);
        sorted.sort_by_key(|it| {
            let is_foreign = it.library != library_of(it.id);
            (!recorded.contains(&it.path), is_foreign, it.path.matches("::").count(), &it.path)
        });
        let mut types: HashMap<Id, &Export> = HashMap::new();
        for export in sorted {
            let item = &linked.krate.index[&export.id];
            if let Some(first) = types.get(&export.id) {
                listing.aliases.push((export, first.path.clone()));
            } else if let ItemEnum::Use(import) = &item.inner {
                let summary = import.id.and_then(|id| linked.krate.paths.get(&id));
                let target = summary.map_or(import.source.clone(), |it| it.path.join("::"));
                listing.aliases.push((export, target));
            } else if listing.add(export, item.clone()) {
                types.insert(export.id, export);
            }
        }

        // What is ours and has no path, such as a sealed trait, goes by its bare name.
        let roots = linked.roots.iter().filter_map(|id| linked.krate.index[id].name.as_ref());
        let ours = BTreeSet::from_iter(roots);
        let mut unnamed = BTreeSet::new();
        for (id, summary) in &mut listing.krate.paths {
            if ours.contains(&summary.path[0]) && !types.contains_key(id) {
                summary.path.drain(..summary.path.len() - 1);
                unnamed.insert(*id);
            }
        }
        for item in linked.krate.index.values() {
            let ItemEnum::Impl(block) = &item.inner else { continue };
            let ids = ids_in(json!([block.for_, block.trait_]));
            let named = Vec::from_iter(ids.iter().filter_map(|id| types.get(id)));
            if let Some(library) = named.iter().map(|it| it.library).max_by_key(|it| height(*it))
                && block.blanket_impl.is_none()
                && !ids.iter().any(|id| unnamed.contains(id))
            {
                let own = named.iter().filter(|it| it.library == library);
                let conditions = own.flat_map(|it| it.conditions.clone()).collect();
                listing.tops.insert(item.id, Top { library, conditions });
            }
        }

        let items = listing.tops.keys().copied().collect();
        let root = listing.krate.index.get_mut(&linked.roots[0]).ok_or("a library has no root")?;
        root.inner = ItemEnum::Module(Module { is_crate: true, items, is_stripped: false });
        (root.name, listing.krate.root) = (None, linked.roots[0]);
        Ok(listing)
    }

    /// Lists `item` under the export's path, without its `impl`s. True if it is a type or trait.
    fn add(&mut self, export: &Export, mut item: Item) -> bool {
        let mut is_type = true;
        match &mut item.inner {
            ItemEnum::Enum(it) => it.impls.clear(),
            ItemEnum::Struct(it) => it.impls.clear(),
            ItemEnum::Trait(it) => it.implementations.clear(),
            ItemEnum::Union(it) => it.impls.clear(),
            ItemEnum::TypeAlias(_) => {}
            other => {
                if let ItemEnum::Module(module) = other {
                    module.items.clear();
                }
                // Users cannot tell it from a copy, so each path gets one.
                is_type = false;
                while self.krate.index.contains_key(&item.id)
                    || self.krate.paths.contains_key(&item.id)
                {
                    item.id.0 += 1 << 16;
                }
            }
        }
        item.name = Some(export.path.clone());
        self.tops.insert(
            item.id,
            Top { library: export.library, conditions: export.conditions.clone() },
        );
        self.krate.index.insert(item.id, item);
        is_type
    }
}
