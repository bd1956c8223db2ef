//! Reads the modules of a crate, and traces each path in them to the file that defines its item.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Item, UseTree};

use crate::Result;
use crate::workspace::read;

/// For an importing file and an imported one, the names of the items.
pub type Imports = BTreeMap<(String, String), BTreeSet<String>>;

type Segments = Vec<String>;

/// The crate's root comes first.
pub struct Modules {
    source: PathBuf,
    all: Vec<Module>,
}

#[derive(Default)]
struct Module {
    file: String,
    parent: usize,
    children: BTreeMap<String, usize>,
    items: BTreeSet<String>,
    /// The words given to macros that stand in place of items, any of which they may define.
    macro_words: BTreeSet<String>,
    variables: BTreeSet<String>,
    /// What `use` binds, and under which name. A glob's name is `*`.
    uses: Vec<(String, Segments)>,
    paths: BTreeSet<Segments>,
}

/// A name may stand for both at once, as after `mod verify; pub use verify::verify;`.
enum Target {
    Module(usize),
    Item(usize, String),
}

impl Modules {
    pub fn read(source: &Path, root: &str) -> Result<Self> {
        let mut modules = Self { source: source.to_owned(), all: Vec::new() };
        modules.add_file(root, "", 0).map(|_| modules)
    }

    fn add_file(&mut self, file: &str, folder: &str, parent: usize) -> Result<usize> {
        let path = self.source.join(file);
        let parsed = syn::parse_file(&read(&path)?);
        let parsed = parsed.map_err(|error| format!("cannot parse {}: {error}", path.display()))?;
        self.add(file, folder, parent, &parsed.items)
    }

    /// `folder` is where the files of the module's children lie.
    fn add(&mut self, file: &str, folder: &str, parent: usize, items: &[Item]) -> Result<usize> {
        let id = self.all.len();
        self.all.push(Module { file: file.to_owned(), parent, ..Module::default() });
        for item in items.iter().filter(|item| !is_for_tests(item)) {
            let Item::Mod(child) = item else {
                self.all[id].items.extend(defined_name(item).map(ToString::to_string));
                self.all[id].visit_item(item);
                continue;
            };
            let stem = format!("{folder}{}", child.ident);
            let (beside, folder) = (format!("{stem}.rs"), format!("{stem}/"));
            let added = match &child.content {
                Some((_, items)) => self.add(file, &folder, id, items),
                None if self.source.join(&beside).exists() => self.add_file(&beside, &folder, id),
                None => self.add_file(&format!("{folder}mod.rs"), &folder, id),
            }?;
            self.all[id].children.insert(child.ident.to_string(), added);
        }
        Ok(id)
    }

    pub fn imports(&self) -> Imports {
        let mut imports = Imports::new();
        for (id, module) in self.all.iter().enumerate() {
            let is_variable =
                |path: &&Segments| matches!(&path[..], [name] if module.variables.contains(name));
            for path in module.paths.iter().filter(|path| !is_variable(path)) {
                for target in self.resolve(id, path, &mut Vec::new()) {
                    if let Target::Item(owner, name) = target
                        && self.all[owner].file != module.file
                    {
                        let files = (module.file.clone(), self.all[owner].file.clone());
                        imports.entry(files).or_default().insert(name);
                    }
                }
            }
        }
        imports
    }

    fn resolve(
        &self,
        from: usize,
        path: &[String],
        open: &mut Vec<(usize, String)>,
    ) -> Vec<Target> {
        let mut targets = vec![Target::Module(from)];
        for name in path {
            // Past an item, the rest of the path is a variant or an associated item.
            let Some(&Target::Module(id)) =
                targets.iter().find(|it| matches!(it, Target::Module(_)))
            else {
                break;
            };
            targets = self.look_up(id, name, open);
        }
        targets
    }

    /// `open` holds the look-ups under way, because globs may lead back to where they began.
    fn look_up(&self, id: usize, name: &str, open: &mut Vec<(usize, String)>) -> Vec<Target> {
        let module = &self.all[id];
        let mut found = Vec::from_iter(match name {
            "crate" => Some(Target::Module(0)),
            "self" => Some(Target::Module(id)),
            "super" => Some(Target::Module(module.parent)),
            _ => module.children.get(name).copied().map(Target::Module),
        });
        found.extend(module.items.get(name).map(|name| Target::Item(id, name.clone())));
        if open.contains(&(id, name.to_owned())) {
            return found;
        }
        open.push((id, name.to_owned()));
        let bound_as = |name| module.uses.iter().filter(move |(it, _)| it == name).map(|it| &it.1);
        found.extend(bound_as(name).flat_map(|path| self.resolve(id, path, open)));
        if found.is_empty() && bound_as(name).next().is_none() {
            for glob in bound_as("*") {
                for target in self.resolve(id, glob, open) {
                    if let Target::Module(other) = target {
                        found.extend(self.look_up(other, name, open));
                    }
                }
            }
            if found.is_empty() && module.macro_words.contains(name) {
                found.push(Target::Item(id, name.to_owned()));
            }
        }
        open.pop();
        found
    }
}

impl Module {
    fn add_use(&mut self, tree: &UseTree, mut path: Segments, is_import: bool) {
        let (last, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_use(&step.tree, path, is_import);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|it| self.add_use(it, path.clone(), is_import));
            }
            UseTree::Glob(_) => return self.uses.push(("*".into(), path)),
            UseTree::Name(it) if it.ident == "self" => (&it.ident, path.last().cloned()),
            UseTree::Name(it) => (&it.ident, Some(it.ident.to_string())),
            UseTree::Rename(it) => (&it.ident, Some(it.rename.to_string())),
        };
        path.push(last.to_string());
        self.paths.extend(is_import.then(|| path.clone()));
        self.uses.extend(name.map(|name| (name, path)));
    }

    /// A macro's arguments have no grammar, so any words joined by `::` are taken for a path.
    fn add_tokens(&mut self, tokens: TokenStream) {
        let (mut path, mut marks) = (Segments::new(), String::new());
        for token in tokens {
            match token {
                TokenTree::Punct(mark) => {
                    marks.push(mark.as_char());
                    continue;
                }
                TokenTree::Ident(word) if marks == "::" => path.push(word.to_string()),
                TokenTree::Ident(word) if marks != "." => {
                    self.paths.insert(std::mem::replace(&mut path, vec![word.to_string()]));
                }
                TokenTree::Group(group) => self.add_tokens(group.stream()),
                _ => {}
            }
            marks.clear();
        }
        self.paths.insert(path);
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_use(&item.tree, Vec::new(), matches!(item.vis, syn::Visibility::Inherited));
    }

    fn visit_item_macro(&mut self, item: &syn::ItemMacro) {
        let mut inside = Self::default();
        inside.add_tokens(item.mac.tokens.clone());
        self.macro_words.extend(inside.paths.into_iter().flatten());
        self.visit_macro(&item.mac);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.paths.insert(path.segments.iter().map(|it| it.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.add_tokens(call.tokens.clone());
    }

    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        self.variables.insert(pattern.ident.to_string());
        visit::visit_pat_ident(self, pattern);
    }

    fn visit_impl_item(&mut self, item: &syn::ImplItem) {
        if !is_for_tests(item) {
            visit::visit_impl_item(self, item);
        }
    }

    fn visit_stmt(&mut self, statement: &syn::Stmt) {
        if !is_for_tests(statement) {
            visit::visit_stmt(self, statement);
        }
    }

    fn visit_field(&mut self, field: &syn::Field) {
        if !is_for_tests(field) {
            visit::visit_field(self, field);
        }
    }

    /// `#[error(…)]` and the like name no item of ours.
    fn visit_attribute(&mut self, _: &syn::Attribute) {}
}

fn defined_name(item: &Item) -> Option<&syn::Ident> {
    match item {
        Item::Const(it) => Some(&it.ident),
        Item::Enum(it) => Some(&it.ident),
        Item::Fn(it) => Some(&it.sig.ident),
        Item::Macro(it) => it.ident.as_ref(),
        Item::Static(it) => Some(&it.ident),
        Item::Struct(it) => Some(&it.ident),
        Item::Trait(it) => Some(&it.ident),
        Item::Type(it) => Some(&it.ident),
        _ => None,
    }
}

/// Whether `node` starts with `#[cfg(test)]` or `#[cfg(all(test, …))]` among its attributes.
fn is_for_tests(node: &impl ToTokens) -> bool {
    let tokens = Vec::from_iter(node.to_token_stream());
    let attributes = tokens.chunks_exact(2).take_while(|pair| pair[0].to_string() == "#");
    let mut texts = attributes.map(|pair| pair[1].to_string().replace(' ', ""));
    texts.any(|text| text == "[cfg(test)]" || text.starts_with("[cfg(all(test,"))
}
