//! Finds import circles between the files of a crate.
//!
//! A file imports another if it names an item that the other defines, through whatever path.
//! `mod` lines, re-exports and test code are not imports.

mod modules;

use std::collections::BTreeSet;
use std::path::Path;

use crate::workspace::Workspace;
use crate::{Result, require_none};
use modules::{Imports, Modules};

pub fn check(workspace: &Workspace, names: &[&str]) -> Result {
    require_none("files import each other", violations(workspace, names)?)?;
    println!("There is no import circle.");
    Ok(())
}

/// The circles in the crates named, or in every crate if none is.
pub fn violations(workspace: &Workspace, names: &[&str]) -> Result<Vec<String>> {
    let all = workspace.crates()?;
    let all: Vec<_> = all.iter().map(|member| member.name.as_str()).collect();
    let mut found = Vec::new();
    for name in if names.is_empty() { &all } else { names } {
        if !all.contains(name) {
            return Err(format!("there is no crate {name} under crates/"));
        }
        let circles = in_folder(&workspace.path(format!("crates/{name}/src")))?;
        found.extend(circles.iter().map(|circle| format!("{name} has an import circle:{circle}")));
    }
    Ok(found)
}

fn in_folder(source: &Path) -> Result<Vec<String>> {
    let mut found = Vec::new();
    for root in ["lib.rs", "main.rs"].into_iter().filter(|root| source.join(root).exists()) {
        found.extend(circles(&Modules::read(source, root)?.imports()));
    }
    Ok(found)
}

/// For each set of files that all reach each other, the imports among them.
fn circles(imports: &Imports) -> Vec<String> {
    let on_a_circle_with = |file| -> BTreeSet<_> {
        let reached = reached_from(imports, file).into_iter();
        reached.filter(|other| reached_from(imports, other).contains(file)).collect()
    };
    let files: BTreeSet<_> = imports.keys().map(|(file, _)| file.as_str()).collect();
    let sets: BTreeSet<_> = files.into_iter().map(on_a_circle_with).collect();
    let describe = |set: BTreeSet<&str>| {
        let among = imports.iter().filter(|((a, b), _)| set.contains(&**a) && set.contains(&**b));
        let lines = among.map(|((from, to), names)| {
            format!("\n    {from} -> {to}: {}", Vec::from_iter(names.iter().cloned()).join(", "))
        });
        lines.collect()
    };
    sets.into_iter().filter(|set| !set.is_empty()).map(describe).collect()
}

fn reached_from<'a>(imports: &'a Imports, start: &'a str) -> BTreeSet<&'a str> {
    let (mut reached, mut pending) = (BTreeSet::new(), vec![start]);
    while let Some(file) = pending.pop() {
        let imported = imports.keys().filter(|(from, _)| from == file).map(|(_, to)| to.as_str());
        pending.extend(imported.filter(|to| reached.insert(*to)));
    }
    reached
}

#[cfg(test)]
mod tests {
    use crate::workspace::files;

    fn circles_in(sources: &[(&str, &str)]) -> Vec<String> {
        let (_folder, workspace) = files(sources);
        let found = super::in_folder(&workspace.path("")).unwrap();
        found.iter().map(|circle| circle.trim().replace("\n    ", "; ")).collect()
    }

    /// The circles when b.rs imports a.rs, and a.rs holds `source`.
    fn circles_with(source: &str) -> Vec<String> {
        circles_in(&[
            ("lib.rs", "mod a; mod b; pub use b::{B as Renamed, b}; pub use self::b::*;"),
            ("a.rs", &format!("pub struct A; {source}")),
            ("b.rs", "use crate::a::A; pub struct B; pub fn b() {} define! { enum Made }"),
        ])
    }

    #[test]
    fn an_item_is_traced_through_every_kind_of_path() {
        for source in [
            "use crate::b::B;",
            "use super::{b::{B as Other}};",
            "use crate::Renamed;",
            "use crate::B;",
            "use crate::b::{self as other}; fn f(_: other::B) {}",
            "use crate::b::*; fn f(_: B) {}",
            "fn f() { super::b::B::new(); }",
            "fn f() { println!(\"{}\", [crate::b::B]); }",
            "mod inner { use super::super::b::B; }",
            "pub use crate::b::B; impl B {}",
            "#[cfg(any(test, unix))] use crate::b::B;",
        ] {
            assert_eq!(circles_with(source), ["a.rs -> b.rs: B; b.rs -> a.rs: A"], "{source}");
        }
        for name in ["b", "Made"] {
            let expected = format!("a.rs -> b.rs: {name}; b.rs -> a.rs: A");
            assert_eq!(circles_with(&format!("use crate::{name};")), [expected]);
        }
    }

    #[test]
    fn re_exports_tests_and_local_names_are_not_imports() {
        for source in [
            "pub(crate) use crate::b::B;",
            "#[cfg(test)] mod tests { use crate::b::B; }",
            "#[cfg(all(test, unix))] mod absent;",
            "impl A { #[cfg(test)] fn f(_: crate::b::B) {} }",
            "use crate::b::*; struct B; fn f(b: B) { drop(b) }",
            "use std::b::B;",
        ] {
            assert_eq!(circles_with(source), [""; 0], "{source}");
        }
    }

    #[test]
    fn a_long_circle_is_listed_without_the_files_that_only_touch_it() {
        let found = circles_in(&[
            ("main.rs", "mod a; fn main() { a::run() }"),
            ("a/mod.rs", "mod b; mod d; struct Shared; fn run() { b::f(); d::h() }"),
            ("a/b.rs", "mod c; fn f() { self::c::g() }"),
            ("a/b/c.rs", "fn g(_: crate::a::Shared) {}"),
            ("a/d.rs", "fn h() {}"),
        ]);
        let expected = "a/b.rs -> a/b/c.rs: g; a/b/c.rs -> a/mod.rs: Shared; a/mod.rs -> a/b.rs: f";
        assert_eq!(found, [expected]);
    }
}
