//! The libraries' items, signatures, trait implementations and cargo features.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::iter;

use public_api::PublicItem;
use rustdoc_types::{Attribute, Item, ItemEnum, StructKind};

use crate::exports::Exports;
use crate::features::{self, Choices};
use crate::link::link;
use crate::listing::Listing;
use crate::record::Lines;
use crate::rustdoc::Package;
use crate::system::Result;

/// What the compiler implements by itself, other than `Send`, `Sync` and `Unpin`. These are
/// unstable, or follow the private fields of dependencies.
const NOT_PROMISED: &[&str] =
    &["Freeze", "RefUnwindSafe", "StructuralPartialEq", "UnsafeUnpin", "UnwindSafe"];

/// The lines of each library. A type that has a path among `recorded` goes by that path.
pub fn lines(packages: &[Package], recorded: &BTreeSet<String>) -> Result<BTreeMap<String, Lines>> {
    let linked = link(packages)?;
    let exports = Exports::find(&linked, packages);
    let choices = Vec::from_iter(packages.iter().map(|package| Choices::new(package, packages)));
    let height = |library: usize| packages.iter().filter(|it| choices[library].reaches(it)).count();
    let listing = Listing::new(&linked, &exports, recorded, height)?;
    let is_ours = |name: &str| packages.iter().any(|it| it.name.replace('-', "_") == name);

    let mut libraries = Vec::from_iter(packages.iter().map(features::lines));
    for (export, target) in &listing.aliases {
        let line = shorten_paths(&format!("pub use {} = {target}", export.path), is_ours);
        let gates = choices[export.library].gates(&export.conditions);
        libraries[export.library].extend(gates.iter().map(|gate| (format!("{line}{gate}"), None)));
    }

    let file = packages[0].json.with_file_name("api-check-listing.json");
    std::fs::write(&file, serde_json::to_vec(&listing.krate)?)?;
    let api = public_api::Builder::from_rustdoc_json(file).build()?;
    let index = &listing.krate.index;
    let parent = |public: &PublicItem| index.get(&public.parent_id()?);
    let listed = api.items().filter(|public| is_listed(&index[&public.id()], parent(public)));
    let by_id: HashMap<_, _> = listed.map(|public| (public.id(), public)).collect();
    // The library that answers for an item, and the item's line under each gate.
    let texts = |public: &PublicItem| {
        let ancestry = || iter::successors(Some(public), |it| by_id.get(&it.parent_id()?).copied());
        let top = ancestry().find_map(|it| listing.tops.get(&it.id()))?;
        let mut conditions = top.conditions.clone();
        conditions.extend(ancestry().flat_map(|it| exports.conditions(&index[&it.id()])));
        let mut gates = choices[top.library].gates(&conditions);
        // What comes whenever its type does need not repeat the type's gate.
        let item = &index[&public.id()];
        let is_member = is_impl(item) || !listing.tops.contains_key(&item.id);
        if is_member && gates == choices[top.library].gates(&top.conditions) {
            gates = vec![""];
        }
        // A private field may be given a name.
        let line = elide_lifetime(public.to_string());
        let line = shorten_paths(line.strip_suffix("(_)").unwrap_or(&line), is_ours);
        Some((top.library, line, gates))
    };

    for public in by_id.values().filter(|public| is_promised(&index[&public.id()])) {
        let Some((library, line, gates)) = texts(public) else { continue };
        let (item, lines) = (&index[&public.id()], &mut libraries[library]);
        let parent = parent(public).filter(|parent| binds_users(item, parent));
        let owner = parent.and_then(|parent| texts(by_id.get(&parent.id)?));
        let owner = owner.and_then(|(_, line, gates)| Some(line + gates.first()?));
        lines.extend(fact(item).map(|fact| (format!("{line} // {fact}"), None)));
        let is_required = parent.is_some_and(is_trait);
        if is_required {
            lines.insert(format!("{line} // required"), owner.clone());
        }
        let owner = owner.filter(|_| !is_required);
        lines.extend(gates.iter().map(|gate| (format!("{line}{gate}"), owner.clone())));
    }
    Ok(packages.iter().map(|package| package.name.clone()).zip(libraries).collect())
}

/// Of a trait's implementation only the types are, as the trait has fixed the rest.
fn is_listed(item: &Item, parent: Option<&Item>) -> bool {
    match parent.map(|parent| &parent.inner) {
        Some(ItemEnum::Impl(block)) if block.trait_.is_some() => {
            matches!(item.inner, ItemEnum::AssocType { .. })
        }
        _ => true,
    }
}

fn is_promised(item: &Item) -> bool {
    let ItemEnum::Impl(block) = &item.inner else { return true };
    block.trait_.as_ref().is_some_and(|name| {
        let name = name.path.rsplit("::").next().unwrap_or_default();
        !block.is_negative && !NOT_PROMISED.contains(&name)
    })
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

/// A derive names a lifetime that the same `impl` by hand leaves out.
fn elide_lifetime(line: String) -> String {
    match line.strip_prefix("impl<'a> ") {
        Some(rest) if rest.matches('\'').count() == 1 => {
            format!("impl {}", rest.replace("'a", "'_"))
        }
        _ => line,
    }
}

/// rustdoc names another crate's type by the private module that defines it, which may change.
fn shorten_paths(line: &str, is_ours: impl Fn(&str) -> bool) -> String {
    let in_path = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
    let shorten = |piece: &str| {
        let path = piece.trim_end_matches(|c| !in_path(c));
        let segments: Vec<_> = path.split("::").collect();
        let name = segments.iter().position(|segment| segment.starts_with(char::is_uppercase));
        let (module, name) = match (&segments[..], name) {
            ([krate, ..], _) if is_ours(krate) || krate.is_empty() => return piece.to_owned(),
            (["core" | "alloc" | "std", module, ..], Some(name @ 2..)) => (module, name),
            ([krate, ..], Some(name @ 1..)) => (krate, name),
            _ => return piece.to_owned(),
        };
        format!("{module}::{}{}", segments[name..].join("::"), &piece[path.len()..])
    };
    line.split_inclusive(|c| !in_path(c)).map(shorten).collect()
}
