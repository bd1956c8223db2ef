//! Records a small workspace, changes it, and sees what the check says.

mod reexports;

use std::fs;
use std::path::Path;
use std::process::Command;

const MANIFEST: &str = "\
[package]
name = 'a'
version = '1.0.0'
edition = '2024'
[workspace]
[features]
default = ['file']
file = []
spare = []
";

const LIBRARY: &str = "\
pub struct Log { count: u8 }
#[derive(Clone)] pub struct Key(u8);
pub struct View<'a>(&'a u8); impl Clone for View<'_> { fn clone(&self) -> Self { todo!() } }
pub struct Point { pub x: u8 }
pub struct Pair { pub left: u8 }
pub enum Side { Left }
pub enum Colour { Red }
pub enum Shape { Circle { radius: u8 } }
#[non_exhaustive] pub enum Kind { First }
pub trait Sink { fn write(&self); fn flush(&self) {} }
pub trait Source { fn read(&self); }
pub fn open(name: &str) {}
pub fn close() {}
pub fn rotate() {}
#[doc(hidden)] pub fn for_siblings() {}
";

const ROUTES: &str = r##"{
  "paths": {"/log": {"post": {
    "operationId": "log", "summary": "Record",
    "requestBody": {"schema": {"$ref": "#/schemas/Event"}}, "responses": {"201": {}}}}},
  "schemas": {
    "Event": {"type": "object", "required": ["action"], "properties": {"description": {}}},
    "Receipt": {"type": "object", "required": ["id"]}}
}"##;

/// Each file's path and text.
type Files = [(&'static str, &'static str)];

const ONE_CRATE: &Files = &[("Cargo.toml", MANIFEST), ("src/lib.rs", LIBRARY), ("routes", ROUTES)];

/// Makes each replacement after recording, and gives the check's complaint.
fn complaint(files: &Files, edits: &[(&str, &str)]) -> Option<String> {
    let folder = tempfile::tempdir().expect("a folder");
    let root = folder.path();
    let write = |edits: &[(&str, &str)]| {
        for (file, text) in files {
            let text =
                edits.iter().fold(text.to_string(), |text, (old, new)| text.replace(old, new));
            let file = root.join(file);
            fs::create_dir_all(file.parent().expect("a parent")).expect("a folder");
            fs::write(file, text).expect("a file");
        }
    };
    write(&[]);
    assert_eq!(run(root, &["--record"]), None);
    for (old, _) in edits {
        assert_eq!(files.iter().flat_map(|(_, text)| text.matches(old)).count(), 1, "{old}");
    }
    write(edits);
    run(root, &[])
}

fn run(root: &Path, flags: &[&str]) -> Option<String> {
    let mut check = Command::new(env!("CARGO_BIN_EXE_api-check"));
    check.current_dir(root).env("CARGO_TARGET_DIR", root.join("target"));
    let output = check.args(["--openapi", "routes"]).args(flags).output().expect("it runs");
    (!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned())
}

/// Each case is what to replace, with what, and a line that the complaint must then have.
fn assert_listed(files: &Files, cases: &[(&str, &str, &str)]) -> String {
    let edits: Vec<_> = cases.iter().map(|&(old, new, _)| (old, new)).collect();
    let complaint = complaint(files, &edits).expect("the check fails");
    for (_, _, line) in cases {
        assert!(complaint.contains(&format!(": {line}\n")), "no `{line}` in:\n{complaint}");
    }
    complaint
}

#[test]
#[ignore = "needs the Rust whose rustdoc JSON public-api reads"]
fn what_users_cannot_see_may_change() {
    let edits = [
        ("count: u8", "total: u64"),
        ("Key(u8);", "Key { bits: u8 }"),
        ("name: &str", "path: &str"),
        ("pub struct View", "#[derive(Clone)] pub struct View"),
        ("impl Clone for View<'_>", "impl View<'_>"),
        ("for_siblings", "renamed"),
        ("spare = []", "spare = ['_private']\n_private = []"),
        ("\"Record\"", "\"Record an event\""),
    ];
    assert_eq!(complaint(ONE_CRATE, &edits), None);
}

#[test]
#[ignore = "needs the Rust whose rustdoc JSON public-api reads"]
fn each_kind_of_break_fails_as_one() {
    let complaint = assert_listed(
        ONE_CRATE,
        &[
            ("pub fn close() {}", "", "- pub fn a::close()"),
            ("name: &str", "name: String", "- pub fn a::open(&str)"),
            ("pub fn rotate", "#[cfg(feature = \"file\")] pub fn rotate", "- pub fn a::rotate()"),
            ("count: u8", "count: std::cell::Cell<u8>", "- impl marker::Sync for a::Log"),
            ("#[derive(Clone)]", "", "- impl clone::Clone for a::Key"),
            ("Left", "Left, Right", "+ pub a::Side::Right"),
            ("pub enum Colour", "#[non_exhaustive] pub enum Colour", "- pub enum a::Colour"),
            ("radius: u8", "radius: u8, z: u8", "+ pub a::Shape::Circle::z: u8"),
            ("pub x: u8", "pub x: u8, pub y: u8", "+ pub a::Point::y: u8"),
            ("pub left: u8", "pub left: u8, right: u8", "- pub struct a::Pair // exhaustive"),
            (
                "write(&self);",
                "write(&self); fn end(&self);",
                "+ pub fn a::Sink::end(&self) // required",
            ),
            ("flush(&self) {}", "flush(&self);", "+ pub fn a::Sink::flush(&self) // required"),
            (
                "read(&self);",
                "read(&self); fn f<T>() {}",
                "- pub trait a::Source // dyn compatible",
            ),
            ("spare = []", "", "- feature spare"),
            ("['file']", "[]", "- feature default turns on file"),
            ("\"201\"", "\"200\"", "- paths /log post responses 201 = {}"),
            ("\"description\"", "\"note\"", "- schemas Event properties description = {}"),
            ("[\"action\"]", "[\"action\", \"agent\"]", "+ schemas Event required = \"agent\""),
        ],
    );
    assert!(complaint.contains("break the public API") && !complaint.contains("record it"));
}

#[test]
#[ignore = "needs the Rust whose rustdoc JSON public-api reads"]
fn an_addition_only_has_to_be_recorded() {
    let complaint = assert_listed(
        ONE_CRATE,
        &[
            ("First", "First, Second", "+ pub a::Kind::Second"),
            ("count: u8", "count: u8, pub name: u8", "+ pub a::Log::name: u8"),
            ("write(&self);", "write(&self); fn end(&self) {}", "+ pub fn a::Sink::end(&self)"),
            ("pub fn close", "pub enum New { One } pub fn close", "+ pub a::New::One"),
            (
                "pub fn open",
                "pub trait T { fn f(); } pub fn open",
                "+ pub fn a::T::f() // required",
            ),
            ("spare = []", "spare = []\nextra = []", "+ feature extra"),
            ("[\"id\"]", "[\"id\", \"time\"]", "+ schemas Receipt required = \"time\""),
        ],
    );
    assert!(complaint.contains("record it") && !complaint.contains("break"), "{complaint}");
}
