use std::io::{self, Read};

use audit_core::{AuditSink, Field};
use audit_sinks::FileProblemKind::*;
use audit_sinks::{FileAuditSink, FileNotice, HashChainVerifier};
use serde_json::{Map, Value};

use crate::support::*;

const OURS: [&str; 3] = ["agent_audit_seal", "entry_hash", "sequence"];

/// Written by release 5.0.0 of the toolkit, under `SECRET`.
const TOOLKIT_LINE: &str = include_str!("toolkit_line.jsonl");

fn lines_of(place: &Place) -> Vec<String> {
    place.text().split_inclusive('\n').map(str::to_owned).collect()
}

fn edited(line: &str, edit: impl FnOnce(&mut Map<String, Value>)) -> String {
    let mut members = serde_json::from_str(line).unwrap();
    edit(&mut members);
    serde_json::to_string(&members).unwrap() + "\n"
}

fn with(line: &str, name: &str) -> String {
    edited(line, |line| _ = line.insert(name.into(), "x".into()))
}

#[test]
fn no_member_can_be_changed_or_removed() {
    let lines = lines_of(&Place::holding(&[entry(event(), 0), entry(full_event(), 1)]));
    let members: Map<String, Value> = serde_json::from_str(&lines[1]).unwrap();
    assert_eq!(members.len(), Field::ALL.len() + 9);
    for (name, value) in &members {
        let other = match value {
            Value::String(_) => "0".repeat(64).into(),
            Value::Number(_) => 9.into(),
            _ => Map::new().into(),
        };
        let changed = edited(&lines[1], |line| line[name] = other);
        let kind = if name == "signature" { BadSignature } else { Edited };
        assert_eq!(problems(&scan(lines[0].clone() + &changed)), [(2, kind)], "{name}");
        let removed = edited(&lines[1], |line| _ = line.remove(name));
        assert_eq!(scan(lines[0].clone() + &removed).problems()[0].line(), 2, "{name}");
    }
}

#[test]
fn no_bit_can_be_flipped_unless_the_values_stay() {
    let text = Place::holding(&[entry(full_event(), 0), entry(event(), 1)]).text();
    let values = |bytes: &[u8]| -> Vec<Value> {
        serde_json::Deserializer::from_slice(bytes).into_iter().map(Result::unwrap).collect()
    };
    for at in 0..text.len() - 1 {
        for bit in 0..8 {
            let mut bytes = text.clone().into_bytes();
            bytes[at] ^= 1 << bit;
            if scan(&bytes).is_valid() {
                assert_eq!(values(&bytes), values(text.as_bytes()), "byte {at}, bit {bit}");
            }
        }
    }
}

#[test]
fn a_field_cannot_be_removed_together_with_the_seal() {
    use Field::*;
    for field in [
        ApproverDid,
        ArgumentsHash,
        PolicyVersion,
        IssuedAt,
        CompletedAt,
        SandboxId,
        Environment,
        ComputeDriver,
    ] {
        let line = Place::holding(&[entry(event().field(field, "2026-01-01"), 0)]).text();
        let stripped = edited(&line, |line| {
            line.retain(|name, _| name != field.name() && !OURS.contains(&name.as_str()));
        });
        let unmarked = edited(&stripped, |line| line["data"] = Map::new().into());
        for verifier in [HashChainVerifier::new(SECRET), HashChainVerifier::without_secret()] {
            assert_eq!(problems(&scan_with(&verifier, &stripped)), [(1, Edited)], "{field}");
            assert_eq!(problems(&scan_with(&verifier, &unmarked)), [(1, Edited)], "{field}");
        }
    }
}

#[test]
fn a_line_with_no_extra_field_cannot_pass_for_the_toolkits() {
    let sealed = Place::holding(&entries(0..1)).text();
    let bare = edited(&sealed, |line| line.retain(|name, _| !OURS.contains(&name.as_str())));
    let added = ["sandbox_id", "environment", "compute_driver"].map(|name| with(&bare, name));
    let unmarked = edited(&added[1], |line| line["data"] = Map::new().into());
    for line in added.iter().chain([&bare, &unmarked]) {
        for verifier in [HashChainVerifier::new(SECRET), HashChainVerifier::without_secret()] {
            assert_eq!(problems(&scan_with(&verifier, line)), [(1, Edited)], "{line}");
        }
    }
}

#[test]
fn an_added_member_is_damage_or_is_reported_as_uncovered() {
    let sealed = Place::holding(&entries(0..1)).text();
    for name in ["approver_did", "environment", "approved_by"] {
        assert_eq!(problems(&scan(with(&sealed, name))), [(1, Edited)], "{name}");
    }
    assert_eq!(problems(&scan(with(TOOLKIT_LINE, "approver_did"))), [(1, Edited)]);
    for (name, notice) in [
        ("environment", FileNotice::UnsealedLines(1)),
        ("approved_by", FileNotice::UnknownMembers(1)),
    ] {
        let report = scan(with(TOOLKIT_LINE, name));
        assert!(report.is_valid() && report.notices().contains(&notice), "{report}");
    }
    let repeated = sealed.replacen('{', r#"{"\u0061ction": "delete", "#, 1);
    assert_eq!(problems(&scan(repeated)), [(1, Malformed)]);
}

#[test]
fn lines_cannot_be_removed_repeated_or_moved() {
    let lines = lines_of(&Place::holding(&entries(0..4)));
    let in_order =
        |order: &[usize]| problems(&scan(order.iter().map(|&n| &*lines[n]).collect::<String>()));
    assert_eq!(in_order(&[1, 2, 3]), [(1, BrokenChain)]);
    assert_eq!(in_order(&[0, 2, 3]), [(2, BrokenChain)]);
    assert_eq!(in_order(&[0, 1, 1, 2]), [(3, BrokenChain)]);
    assert_eq!(in_order(&[0, 2, 1]), [(2, BrokenChain), (3, BrokenChain)]);
}

#[test]
fn a_wrong_secret_is_told_apart_from_a_forgery() {
    let genuine = lines_of(&Place::holding(&entries(0..3)));
    let wrong = scan_with(&HashChainVerifier::new("another"), genuine.concat());
    assert_eq!((problems(&wrong), wrong.problem_count()), (vec![(1, WrongSecret)], 1));

    let forger = Place::new();
    let rewritten = [entries(0..2), vec![entry(event().resource("forged"), 2)]].concat();
    FileAuditSink::open(&forger.path, "a guess").unwrap().write_batch(&rewritten).unwrap();
    let forged = genuine[..2].concat() + &lines_of(&forger)[2];
    assert_eq!(problems(&scan(&forged)), [(3, BadSignature)]);
    let unchecked = scan_with(&HashChainVerifier::without_secret(), forged);
    assert!(unchecked.is_valid());
    assert_eq!(unchecked.notices(), [FileNotice::SignaturesNotChecked, FileNotice::EndNotProven]);
}

#[test]
fn a_respelled_copy_verifies() {
    let event = full_event().with("😀", 1e-7).with("～", 1e21).with("10", 1).with("2", 2);
    let lines = lines_of(&Place::holding(&[entry(event.clone(), 0), entry(event, 1)]));
    let copy: String = lines.iter().map(|line| edited(line, |_| ()) + "\n").collect();
    let copy = copy.replace(r#""10":1,"2":2"#, r#""2":2,"10":1"#).replace('\n', "\r\n");
    assert_eq!(scan(format!("\u{feff}{copy}")), scan(lines.concat()));
}

#[test]
fn nothing_is_visited_past_damage_and_every_problem_is_counted() {
    let text = Place::holding(&entries(0..150)).text().replace("search", "delete");
    let mut visited = Vec::new();
    let visit = |entry: &audit_sinks::SignedAuditEntry| {
        visited.push(entry.line());
        io::Result::Ok(())
    };
    let text = text.replacen("delete", "search", 2);
    let report = HashChainVerifier::new(SECRET).scan(text.as_bytes(), visit).unwrap();
    assert_eq!((visited, report.problems().len(), report.problem_count()), (vec![1, 2], 100, 148));
    assert_eq!((report.is_valid(), report.last_hash()), (false, None));
    assert!(report.to_string().starts_with("line 3: entry audit_0000000000000002 was edited"));
}

#[test]
fn an_endless_line_costs_only_itself() {
    let rest = format!("\n{}", Place::holding(&entries(0..2)).text());
    let input = io::repeat(b'x').take(100 << 20).chain(rest.as_bytes());
    let report = HashChainVerifier::new(SECRET).scan(input, |_| io::Result::Ok(())).unwrap();
    assert_eq!((problems(&report), report.entries()), (vec![(1, Malformed)], 2));
    assert!(report.problems()[0].message().ends_with("limit of 96 MiB"));
}
