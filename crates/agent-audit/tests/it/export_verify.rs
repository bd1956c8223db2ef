//! A JSON export as evidence.

use std::cell::Cell;
use std::fs;

use agent_audit::ProblemKind::{self, *};
use agent_audit::{
    AuditEntry, AuditEvent, AuditLog, Checkpoint, ErrorKind, ExportFormat, Field, Hash, Query,
    Result, SigningKey, Timestamp, Verification, is_export, verify_export,
};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::export::{fill, log_of, python, text_of};

fn odd() -> Query {
    Query::new().agent_did("did:1")
}

fn text(log: &AuditLog, query: &Query) -> String {
    text_of(log, ExportFormat::Json, query)
}

fn value(log: &AuditLog, query: &Query) -> Value {
    serde_json::from_str(&text(log, query)).unwrap()
}

fn saved(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    file
}

fn check(log: &AuditLog, bytes: impl AsRef<[u8]>) -> Result<Verification> {
    verify_export(saved(bytes).path(), &log.verifier_key()?, None, &|_, _| {})
}

fn findings(verdict: &Verification) -> Vec<(ProblemKind, Option<u64>)> {
    verdict.problems().iter().map(|problem| (problem.kind(), problem.sequence())).collect()
}

fn says(verdict: &Verification, words: &str) -> bool {
    verdict.notices().iter().any(|notice| notice.contains(words))
}

/// The findings on an export after `edit`, with its count put right as a forger would.
fn after(
    log: &AuditLog,
    query: &Query,
    edit: impl Fn(&mut Value),
) -> Vec<(ProblemKind, Option<u64>)> {
    let mut export = value(log, query);
    edit(&mut export);
    export["entry_count"] = list(&mut export, "entries").len().into();
    findings(&check(log, export.to_string()).unwrap())
}

fn list<'a>(export: &'a mut Value, name: &str) -> &'a mut Vec<Value> {
    export[name].as_array_mut().unwrap()
}

fn rewrite(entry: &mut Value, name: &str, to: Value) {
    entry[name] = to;
    entry.as_object_mut().unwrap().remove("entry_hash");
    entry["entry_hash"] = json!(Hash::of_leaf(entry.to_string().as_bytes()));
}

#[test]
fn whole_and_filtered_exports_hold_at_every_size() {
    let log = log_of(0);
    for size in 0..35 {
        let whole = check(&log, text(&log, &Query::new())).unwrap();
        assert_eq!((findings(&whole), whole.entries()), (vec![], size));
        assert_eq!(whole.root(), Some(log.checkpoint().unwrap().root()));
        assert!(!says(&whole, "omissions") && !says(&whole, "re-serialised"));
        let part = check(&log, text(&log, &Query::new().first_sequence(1))).unwrap();
        assert_eq!(findings(&part), []);
        let limit = format!("{} of {size} entries; omissions cannot be seen", part.entries());
        assert_eq!(says(&part, &limit), size > 0);
        fill(&log, 1);
    }
}

#[test]
fn an_edit_of_any_field_is_named_with_its_line() {
    let log = log_of(1);
    let time = Timestamp::now().to_string();
    let set = |event: AuditEvent, field: &Field| event.field(*field, &time);
    let full = Field::ALL.iter().fold(AuditEvent::new("t", "a", "b"), set).with("key", 1);
    let entry = log.log(full).unwrap();
    for query in [Query::new(), Query::new().first_sequence(1)] {
        let export = text(&log, &query);
        let line = export.lines().position(|line| line == entry.to_json()).unwrap() as u64 + 1;
        let members = json!(entry).as_object().unwrap().clone();
        assert_eq!(members.len(), Field::ALL.len() + 7);
        for (name, old) in members {
            let mut edited = json!(entry);
            edited[&name] = match &*name {
                "data" => json!({"key": 2}),
                "sequence" | "format_version" => json!(7),
                "entry_id" => json!("audit_0000000000000000"),
                _ if name.ends_with("y_hash") || name == "previous_hash" => json!(Hash::of(b"")),
                _ => json!(old.as_str().unwrap().replacen('2', "1", 1)),
            };
            let verdict =
                check(&log, export.replace(&entry.to_json(), &edited.to_string())).unwrap();
            assert_eq!(findings(&verdict), [(Edited, Some(1))], "{name}");
            assert_eq!(verdict.problems()[0].line(), Some(line));
        }
    }
}

#[test]
fn each_kind_of_damage_to_a_whole_export_is_told_apart() {
    let log = log_of(6);
    let after =
        |edit: &dyn Fn(&mut Vec<Value>)| after(&log, &Query::new(), |e| edit(list(e, "entries")));
    assert_eq!(after(&|all| drop(all.drain(..2))), [(Missing, Some(0))]);
    assert_eq!(after(&|all| drop(all.remove(3))), [(Missing, Some(3))]);
    assert_eq!(after(&|all| all.truncate(4)), [(Truncated, Some(4))]);
    assert_eq!(after(&|all| all.clear()), [(Truncated, Some(0))]);
    assert_eq!(after(&|all| all.swap(2, 3)), [(OutOfOrder, Some(2))]);
    assert_eq!(after(&|all| all.push(all[1].clone())), [(Duplicate, Some(1))]);
    assert_eq!(after(&|all| all[2] = json!(null)), [(Unreadable, Some(2))]);
    assert_eq!(after(&|all| rewrite(&mut all[5], "action", json!("x"))), [(RootMismatch, None)]);
    assert_eq!(
        after(&|all| rewrite(&mut all[5], "format_version", json!(2))),
        [(RootMismatch, None)]
    );
    assert_eq!(after(&|all| rewrite(&mut all[2], "action", json!("x")))[0], (BrokenChain, Some(2)));
    let append = |all: &mut Vec<Value>| {
        all.push(all[5].clone());
        rewrite(&mut all[6], "sequence", json!(u64::MAX));
    };
    assert_eq!(after(&append), [(UnsignedTail, Some(u64::MAX))]);
    assert_eq!(
        after(&|all| rewrite(&mut all[0], "sequence", json!(99))),
        [(UnsignedTail, Some(99)), (Missing, Some(0))]
    );
    let same_id = |all: &mut Vec<Value>| {
        let id = all[0]["entry_id"].clone();
        rewrite(&mut all[5], "entry_id", id);
    };
    assert_eq!(after(&same_id), [(RootMismatch, None), (DuplicateId, None)]);
}

#[test]
fn each_kind_of_damage_to_a_filtered_export_is_told_apart() {
    let log = log_of(8);
    let after = |edit: &dyn Fn(&mut Value)| after(&log, &odd(), edit);
    assert_eq!(after(&|e| drop(list(e, "entries").remove(1))), [(Missing, Some(3))]);
    assert_eq!(after(&|e| drop(list(e, "entries").pop())), [(Missing, Some(7))]);
    assert_eq!(after(&|e| drop(list(e, "proofs").remove(1))), [(Inconsistent, Some(3))]);
    let mut spare = value(&log, &odd());
    list(&mut spare, "proofs").push(json!(1));
    assert_eq!(check(&log, spare.to_string()).unwrap().problems()[0].line(), Some(1));
    assert_eq!(after(&|e| list(e, "entries").swap(1, 2)), [(OutOfOrder, Some(3))]);
    assert_eq!(
        after(&|e| drop(e.as_object_mut().unwrap().remove("proofs"))),
        [(Inconsistent, None)]
    );
    assert_eq!(after(&|e| e["filter"] = json!(null))[0], (Missing, Some(0)));
    assert_eq!(
        after(&|e| e["proofs"][0]["merkle_proof"][0][1] = json!("right")),
        [(RootMismatch, Some(1))]
    );
    let forge = |e: &mut Value| {
        rewrite(&mut e["entries"][1], "action", json!("x"));
        e["proofs"][1]["entry_hash"] = e["entries"][1]["entry_hash"].clone();
    };
    assert_eq!(after(&forge), [(RootMismatch, Some(3))]);
}

#[test]
fn every_member_is_required_and_others_are_pointed_out() {
    let log = log_of(4);
    let mut export = value(&log, &odd());
    for name in export.as_object().unwrap().keys() {
        let mut copy = export.clone();
        copy.as_object_mut().unwrap().remove(name);
        assert!(!check(&log, copy.to_string()).unwrap().is_valid(), "{name}");
    }
    export["approved"] = json!(true);
    let verdict = check(&log, export.to_string()).unwrap();
    assert!(verdict.is_valid() && says(&verdict, "not checked: approved"));
    assert_eq!(findings(&check(&log_of(0), export.to_string()).unwrap()), [(WrongKey, None)]);
}

#[test]
fn a_flipped_byte_is_caught_or_changes_no_vouched_value() {
    let vouched = |bytes: &[u8]| {
        let mut export: Value = serde_json::from_slice(bytes).unwrap();
        (export["exported_at"], export["filter"]) = (json!(0), json!(export["filter"].is_null()));
        export["checkpoint"] = json!(export["checkpoint"].as_str().unwrap().trim());
        export
    };
    let log = log_of(3);
    for query in [Query::new(), odd()] {
        let export = text(&log, &query).into_bytes();
        for (at, mask) in (0..export.len()).flat_map(|at| [(at, 1), (at, 0x20)]) {
            let mut copy = export.clone();
            copy[at] ^= mask;
            if check(&log, &copy).is_ok_and(|verdict| verdict.is_valid()) {
                assert_eq!(vouched(&copy), vouched(&export), "byte {at}");
            }
        }
    }
}

#[test]
fn an_export_cut_anywhere_is_a_bad_verdict() {
    let log = log_of(3);
    for query in [Query::new(), odd()] {
        let export = text(&log, &query);
        for cut in export.find("exported_at").unwrap() + 13..export.trim_end().len() {
            let verdict = check(&log, &export.as_bytes()[..cut]).unwrap();
            assert_eq!(verdict.problems().last().map(|p| p.kind()), Some(Truncated), "{cut}");
        }
    }
}

#[test]
fn any_order_encoding_and_depth_holds() {
    let log = log_of(4);
    let deep = (0..97).fold(json!([]), |inner, _| json!([inner]));
    log.log(AuditEvent::new("t", "did:1", "é😀").with("deep", deep).with("big", u64::MAX)).unwrap();
    for query in [Query::new(), odd()] {
        let export = value(&log, &query);
        let members = export.as_object().unwrap().iter().rev();
        let members: Vec<_> = members.map(|(name, value)| format!("{name:?}: {value:#}")).collect();
        let windows = format!("\u{feff}{{{}}}", members.join(",\n")).replace('\n', "\r\n");
        let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for copy in [text(&log, &query).into_bytes(), windows.into_bytes(), utf16] {
            assert!(is_export(saved(&copy).path()).unwrap());
            assert_eq!(findings(&check(&log, copy).unwrap()), []);
        }
    }
}

#[test]
#[ignore = "needs Python"]
fn an_export_that_python_reserialised_holds() {
    let log = log_of(4);
    log.log(AuditEvent::new("t", "did:1", "é😀").with("floats", [1e20, 1e-7, 1e21, 0.1])).unwrap();
    for query in [Query::new(), odd()] {
        let verdict = check(&log, python("reserialise", &text(&log, &query))).unwrap();
        assert!(verdict.is_valid() && says(&verdict, "re-serialised"), "{verdict:?}");
    }
}

#[test]
fn a_kept_checkpoint_is_compared_or_there_is_no_verdict() {
    let key = SigningKey::generate("example.com/log").unwrap();
    let log = AuditLog::builder().signing_key(key.clone()).open().unwrap();
    fill(&log, 3);
    let earlier = log.checkpoint().unwrap();
    fill(&log, 3);
    let forked = |size| Checkpoint::sign(&key, size, Hash::of(b"another history"));
    let check = |query: &Query, kept: Checkpoint| {
        let file = saved(text(&log, query));
        verify_export(file.path(), key.verifier_key(), Some(&kept.into()), &|_, _| {}).unwrap()
    };
    assert!(says(&check(&Query::new(), earlier.clone()), "the log begins with"));
    assert_eq!(findings(&check(&Query::new(), forked(3))), [(Rewritten, None)]);
    let mut swapped = value(&log, &Query::new());
    list(&mut swapped, "entries").swap(0, 1);
    let (swapped, fork) = (saved(swapped.to_string()), forked(6).into());
    let verdict = verify_export(swapped.path(), key.verifier_key(), Some(&fork), &|_, _| {});
    assert_eq!(findings(&verdict.unwrap()), [(OutOfOrder, Some(0)), (Rewritten, None)]);
    let filtered = saved(text(&log, &odd()));
    let refusal =
        verify_export(filtered.path(), key.verifier_key(), Some(&earlier.into()), &|_, _| {});
    assert!(refusal.unwrap_err().to_string().contains("NOT compared"));
    for query in [Query::new(), odd()] {
        assert!(says(&check(&query, log.checkpoint().unwrap()), "the log begins with"));
        assert_eq!(findings(&check(&query, forked(6))), [(Rewritten, None)]);
        assert_eq!(findings(&check(&query, forked(7))), [(Rollback, Some(6))]);
    }
}

#[test]
fn a_newer_format_needs_a_valid_checkpoint() {
    let key = SigningKey::generate("example.com/log").unwrap();
    let log = AuditLog::builder().signing_key(key.clone()).open().unwrap();
    fill(&log, 1);
    let mut export = value(&log, &Query::new());
    rewrite(&mut export["entries"][0], "format_version", json!(2));
    let root = export["entries"][0]["entry_hash"].clone();
    export["checkpoint"] =
        json!(Checkpoint::sign(&key, 1, root.as_str().unwrap().parse().unwrap()).text());
    (export["merkle_root"], export["chain_root"]) = (root.clone(), root);
    let header =
        text(&log, &Query::new()).replacen("\"format_version\":1", "\"format_version\":2", 1);
    for newer in [export.to_string(), header] {
        assert_eq!(check(&log, &newer).unwrap_err().kind(), ErrorKind::NewerFormat);
        assert!(!check(&log_of(0), &newer).unwrap().is_valid());
    }
}

#[test]
fn claiming_a_newer_format_does_not_hide_an_edit() {
    let log = log_of(3);
    let mut export = value(&log, &Query::new());
    (export["format_version"], export["entries"][1]["action"]) = (json!(2), json!("other"));
    let verdict = check(&log, export.to_string()).unwrap();
    assert_eq!(verdict.problems()[0].kind(), ProblemKind::Edited);
}

#[test]
fn other_files_are_no_exports() {
    let log = log_of(2);
    let id = log.query(Query::new()).unwrap().first().map(AuditEntry::entry_id).unwrap();
    let others = [ExportFormat::JsonLines, ExportFormat::CloudEvents, ExportFormat::Csv];
    let mut files = others.map(|format| text_of(&log, format, &Query::new())).to_vec();
    files.push(log.get_proof(id).unwrap().unwrap().to_json());
    files.push(json!(log.verify(None).unwrap()).to_string());
    files.extend(["", "{}", "\0\x01", r#"{"entries":[{"action":"a"}]}"#].map(String::from));
    for file in files {
        assert!(!is_export(saved(&file).path()).unwrap(), "{file}");
        assert_eq!(check(&log, file).unwrap_err().kind(), ErrorKind::InvalidInput);
    }
    assert!(!is_export(tempfile::tempdir().unwrap().path()).unwrap());
}

#[test]
fn progress_rises_to_the_length_of_the_file() {
    let log = log_of(5000);
    let (export, last, calls) = (text(&log, &odd()), Cell::new(0), Cell::new(0));
    let progress = |done, total| {
        assert!(last.replace(done) <= done && total == export.len() as u64);
        calls.set(calls.get() + 1);
    };
    let key = log.verifier_key().unwrap();
    assert!(verify_export(saved(&export).path(), &key, None, &progress).unwrap().is_valid());
    assert!(last.get() == export.len() as u64 && calls.get() > 2);
}
