//! The files of the Agent Governance Toolkit: verified, refused once edited, and imported.
//!
//! `written/` holds a short history as release 5.0.0 wrote it, so most tests need no Python.

mod edits;
mod import;
mod peer;
mod untidy;
mod verify;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::{Sandbox, text};

const SECRET: &str = "my-hmac-secret";
const FILE: &str = "file.jsonl";
const CAPTURE: &str = "stdout.jsonl";
const EXPORT: &str = "export.json";
const FORMS: [&str; 3] = [FILE, CAPTURE, EXPORT];
/// The position of the entry in which each field `name` holds `the-name`.
const MARKED: usize = 4;
const MARKED_ID: &str = "audit_aaaaaaaaaaaaaaaa";
const NOT_IN_A_FILE: [&str; 5] =
    ["approver_did", "arguments_hash", "policy_version", "issued_at", "completed_at"];

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// With the files of `written/`, and their secret in `secret`.
fn written() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy_in(&in_repository("tests/toolkit/written/."), ".");
    sandbox.write("secret", SECRET);
    sandbox
}

fn forget_log(sandbox: &Sandbox) {
    fs::remove_dir_all(sandbox.path("audit")).expect("a log");
    fs::remove_file(sandbox.path("audit.key")).expect("its key");
}

fn kinds(verdict: &Value) -> Vec<&str> {
    let problems = verdict["problems"].as_array().expect("problems");
    problems.iter().map(|problem| text(&problem["kind"])).collect()
}

fn notes(verdict: &Value, words: &str) -> bool {
    let notices = verdict["notices"].as_array().expect("notices");
    notices.iter().any(|notice| text(notice).contains(words))
}

fn origin(entry: &Value) -> &Value {
    &entry["data"]["agent_audit"]["import"]
}

/// Requires the log to hold just the history, as `form` has it.
#[track_caller]
fn assert_holds_the_history(sandbox: &Sandbox, form: &str) {
    let (entries, expected) = (sandbox.entries(), sandbox.read("expected.jsonl"));
    assert_eq!(entries.len(), expected.lines().count(), "{form}");
    for (mut entry, line) in entries.into_iter().zip(expected.lines()) {
        assert!(origin(&entry).is_object(), "{entry}");
        entry["data"].as_object_mut().expect("data").remove("agent_audit");
        let expected: Value = serde_json::from_str(line).expect(line);
        for (name, value) in expected.as_object().expect("an entry") {
            let is_lost = form == FILE && NOT_IN_A_FILE.contains(&name.as_str());
            let value = if is_lost { &Value::Null } else { value };
            assert!(same(&entry[name], value), "{form}, {name}: {} is not {value}", entry[name]);
        }
    }
    assert_eq!(sandbox.verdict("audit")["valid"], true);
}

/// Equality, except that a log stores `1.0` as `1`.
fn same(stored: &Value, expected: &Value) -> bool {
    match (stored, expected) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(name, a)| b.get(name).is_some_and(|b| same(a, b)))
        }
        _ if expected.is_f64() => stored.as_f64() == expected.as_f64(),
        _ => stored == expected,
    }
}

fn lines(sandbox: &Sandbox, name: &str) -> Vec<String> {
    sandbox.read(name).split_inclusive('\n').map(String::from).collect()
}
