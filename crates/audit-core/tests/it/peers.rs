//! Public vectors, and libraries that we did not write.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::{env, fs};

use audit_core::json::Json;
use audit_core::{AuditEntry, AuditEvent, StoredLine};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::*;

fn shared(path: &str) -> String {
    let folder = PathBuf::from(env::var_os("AGENT_AUDIT_SHARED").expect("AGENT_AUDIT_SHARED"));
    fs::read_to_string(folder.join(path)).unwrap()
}

/// What a task of `json_peers.py` makes of each line.
fn python(task: &str, lines: &[String]) -> Vec<String> {
    let mut child = Command::new(env::var_os("AGENT_AUDIT_PYTHON").expect("AGENT_AUDIT_PYTHON"))
        .args(["tests/peers/json_peers.py", task])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(lines.join("\n").as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    let replies: Vec<_> =
        str::from_utf8(&output.stdout).unwrap().lines().map(String::from).collect();
    assert_eq!(replies.len(), lines.len());
    replies
}

fn samples<S: Strategy>(strategy: S, count: usize) -> Vec<S::Value> {
    let mut runner = TestRunner::new(seeded());
    (0..count).map(|_| strategy.new_tree(&mut runner).unwrap().current()).collect()
}

#[test]
#[ignore = "needs the shared vectors"]
fn the_vectors_of_rfc_8785_hold() {
    for name in ["arrays", "french", "structures", "unicode", "values", "weird"] {
        let read = |side| shared(&format!("vectors/rfc8785/{side}/{name}.json"));
        let (input, output) = (read("input"), read("output"));
        assert_eq!(Json::parse(&input).unwrap().text(), output);
        assert_eq!(Json::parse_stored(&input).unwrap().text(), output);
        assert_eq!(Json::from_serialize(&value_of(&input)).unwrap().text(), output);
    }
}

#[test]
#[ignore = "needs the shared samples"]
fn real_output_of_the_toolkit_is_taken_whole() {
    let text = shared("samples/toolkit-stdout.jsonl");
    assert!(text.lines().count() >= 40);
    for line in text.lines() {
        let stored = value_of(seal(AuditEvent::from_json(line).unwrap()).body().text());
        for (name, value) in value_of(line).as_object().unwrap() {
            match value.as_object() {
                Some(data) => data.keys().for_each(|key| assert!(stored[name].get(key).is_some())),
                None if name.ends_with("_at") => assert!(stored[name].is_string()),
                None => assert!([&stored[name], &stored["data"][name]].contains(&value), "{name}"),
            }
        }
    }
}

#[test]
#[ignore = "needs Python's rfc8785"]
fn python_rfc8785_agrees() {
    // It refuses the integers on which we depart from the RFC.
    let safe = (1_i64 << 53) - 1;
    let mut values = samples(json_with((-safe..=safe).prop_map_into()), 2000);
    values.extend(samples(any_float().prop_map_into(), 10_000));
    let lines: Vec<_> = values.iter().map(ToString::to_string).collect();
    for (line, theirs) in lines.iter().zip(python("canonicalise", &lines)) {
        assert_eq!(Json::parse(line).unwrap().text(), theirs);
    }
}

#[test]
#[ignore = "needs Python"]
fn lines_that_python_reserialised_still_hold() {
    let entries = samples(any_entry(), 500);
    let lines: Vec<_> = entries.iter().map(line_of).collect();
    for (entry, copy) in entries.iter().zip(python("reserialise", &lines)) {
        let read = StoredLine::parse(copy.as_bytes()).unwrap();
        assert_eq!((&read.entry, read.reserialised), (entry, true));
    }
}

#[test]
#[ignore = "needs Python's cloudevents"]
fn python_cloudevents_accepts_our_events_and_loses_nothing() {
    let mut entries = samples(any_entry(), 500);
    let previous = audit_core::Hash::of(b"previous").to_string();
    let first = seal(full_event()).body().text().replace(&previous, "");
    entries.push(AuditEntry::from_body(&first).unwrap());
    let lines: Vec<_> = entries.iter().map(|entry| entry.to_cloudevent().to_json()).collect();
    for (ours, theirs) in lines.iter().zip(python("cloudevent", &lines)) {
        assert_eq!(Json::parse_stored(&theirs).unwrap(), Json::parse_stored(ours).unwrap());
    }
}
