//! Every path by which a user can name an item, through any number of re-exports.

use std::collections::HashMap;
use std::path::PathBuf;

use rustdoc_types::{Id, Item, ItemEnum, Visibility};

use crate::features::Condition;
use crate::link::{Linked, library_of};
use crate::rustdoc::Package;

pub struct Export {
    pub path: String,
    /// The library that the path starts in.
    pub library: usize,
    /// The item, or the `use` if it names what none of our libraries shows.
    pub id: Id,
    pub conditions: Vec<Condition>,
}

pub struct Exports<'a> {
    pub all: Vec<Export>,
    linked: &'a Linked,
    packages: &'a [Package],
    /// The conditions of the modules that a source file is in.
    files: HashMap<&'a PathBuf, Vec<Condition>>,
}

impl<'a> Exports<'a> {
    pub fn find(linked: &'a Linked, packages: &'a [Package]) -> Self {
        let mut exports = Self { all: Vec::new(), linked, packages, files: HashMap::new() };
        let roots = || linked.roots.iter().map(|id| &linked.krate.index[id]);
        roots().for_each(|root| exports.note_files(root, &[]));
        for (library, root) in roots().enumerate() {
            exports.visit(root, library, &[], &[], &[]);
        }
        exports
    }

    /// What must be turned on for the item to be compiled.
    pub fn conditions(&self, item: &Item) -> Vec<Condition> {
        let of_file = item.span.as_ref().and_then(|span| self.files.get(&span.filename));
        let own = Condition::on(item, &self.packages[library_of(item.id)].name);
        own.into_iter().chain(of_file.into_iter().flatten().cloned()).collect()
    }

    fn note_files(&mut self, item: &'a Item, outer: &[Condition]) {
        let (ItemEnum::Module(_), Some(span)) = (&item.inner, &item.span) else { return };
        let conditions = [outer, &self.conditions(item)].concat();
        self.files.entry(&span.filename).or_insert_with(|| conditions.clone());
        self.members(item).for_each(|member| self.note_files(member, &conditions));
    }

    /// `within` holds the modules on the way here, one of which may be exported again inside itself.
    fn visit(
        &mut self,
        item: &Item,
        library: usize,
        path: &[&str],
        outer: &[Condition],
        within: &[Id],
    ) {
        let mut conditions = [outer, &self.conditions(item)].concat();
        let (mut item, mut name) = (item, item.name.as_deref());
        if let ItemEnum::Use(import) = &item.inner {
            let target = import.id.and_then(|id| self.linked.krate.index.get(&id));
            let is_module = target.is_some_and(|it| matches!(it.inner, ItemEnum::Module(_)));
            name = if import.is_glob { (!is_module).then_some("*") } else { Some(&import.name) };
            item = target.unwrap_or(item);
            conditions.extend(self.conditions(item));
        }
        let path = [path, name.as_slice()].concat();
        if name.is_some() {
            let (path, conditions) = (path.join("::"), conditions.clone());
            self.all.push(Export { path, library, id: item.id, conditions });
        }
        if !within.contains(&item.id) {
            let within = [within, &[item.id]].concat();
            for member in self.members(item).filter(|it| it.visibility == Visibility::Public) {
                self.visit(member, library, &path, &conditions, &within);
            }
        }
    }

    fn members<'b>(&self, item: &'b Item) -> impl Iterator<Item = &'a Item> + use<'a, 'b> {
        let index = &self.linked.krate.index;
        let ids = if let ItemEnum::Module(module) = &item.inner { &module.items[..] } else { &[] };
        ids.iter().filter_map(|id| index.get(id))
    }
}
