//! The Agent Governance Toolkit as a peer, in both directions.

use std::fs;
use std::path::Path;
use std::process::Command;

use audit_core::{AuditEntry, AuditSink, Field};
use audit_sinks::FileProblemKind::Edited;
use audit_sinks::{FileAuditSink, FileNotice};
use fastrand::Rng;
use serde_json::Value;

use crate::support::*;

fn toolkit(command: &str, path: &Path, secret: &str, numbers: &[u64]) -> String {
    let output = Command::new(path_from("AGENT_AUDIT_PYTHON"))
        .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/it/toolkit_peer.py"))
        .args([command.as_ref(), path.as_os_str(), secret.as_ref()])
        .args(numbers.iter().map(u64::to_string))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim_end().to_owned()
}

fn random_text(rng: &mut Rng) -> String {
    let length = rng.usize(1..12);
    let limits = ['\u{7f}', '\u{7f}', '\u{ff}', '\u{ffff}', char::MAX];
    (0..length).map(|_| rng.choice(limits).map(|limit| rng.char(..=limit)).unwrap()).collect()
}

fn random_value(rng: &mut Rng, depth: u32) -> Value {
    match rng.u8(..if depth == 0 { 7 } else { 9 }) {
        0 => rng.bool().then(|| rng.bool()).into(),
        1 => rng.u64(..).into(),
        2 => (rng.i64(..) >> rng.u8(..64)).into(),
        3 => f64::from_bits(rng.u64(..)).into(),
        4 => (rng.f64() * 10_f64.powi(rng.i32(-9..24))).into(),
        5 => 2_f64.powi(rng.i32(-80..80)).into(),
        6 => random_text(rng).into(),
        7 => (0..rng.u8(..5)).map(|_| random_value(rng, depth - 1)).collect(),
        _ => (0..rng.u8(..5)).map(|_| (random_text(rng), random_value(rng, depth - 1))).collect(),
    }
}

fn random_entries(seed: u64, count: u64) -> Vec<AuditEntry> {
    let rng = &mut Rng::with_seed(seed);
    let random_entry = |number| {
        let mut event = event();
        for &field in Field::ALL {
            if rng.u8(..8) == 0 {
                let time = format!("2026-12-21T09:00:00.{}Z", rng.u8(..3));
                event = event.field(field, if field.is_time() { time } else { random_text(rng) });
            }
        }
        for _ in 0..rng.u8(..8) {
            event = event.with(&random_text(rng), random_value(rng, 3));
        }
        entry(event, number)
    };
    (0..count).map(random_entry).collect()
}

#[test]
#[ignore = "needs the toolkit, in AGENT_AUDIT_PYTHON"]
fn the_toolkit_accepts_our_file_and_refuses_it_edited() {
    let (place, secret) = (Place::new(), "longer than one block ".repeat(4));
    let deep = (0..98).fold(Value::Null, |inner, _| [inner].into());
    let mut written = random_entries(1, 2000);
    written.push(entry(full_event().with("deep", deep).with("10", 1).with("2", 2), 2000));
    let sink = FileAuditSink::open(&place.path, &secret).unwrap();
    sink.write_batch(&written).unwrap();
    assert_eq!(toolkit("verify", &place.path, &secret, &[]), "2001 entries");
    assert_eq!(toolkit("respell", &place.path, &secret, &[]), place.text().trim_end());
    let read = sink.read_entries().unwrap();
    assert!(read.iter().zip(&written).all(|(a, b)| a.data().unwrap().view() == b.data()));

    fs::write(&place.path, place.text().replacen("search", "delete", 1)).unwrap();
    assert!(toolkit("verify", &place.path, &secret, &[]).contains("content hash mismatch"));
}

#[test]
#[ignore = "needs the toolkit, in AGENT_AUDIT_PYTHON"]
fn we_accept_the_toolkits_file_and_refuse_each_line_edited() {
    let place = Place::new();
    toolkit("write-awkward", &place.path, SECRET, &[2, 2000]);
    let report = verify(&place.path).unwrap();
    assert_eq!(report.notices(), [FileNotice::UnsealedLines(2000), FileNotice::EndNotProven]);
    let read = place.open().read_entries().unwrap();
    assert!(read.iter().all(|entry| entry.data().is_ok() && entry.timestamp().is_ok()));

    let edited = scan(place.text().replace("\"serial\": ", "\"serial\": -"));
    assert_eq!((edited.problem_count(), edited.problems()[0].kind()), (2000, Edited));
}

#[test]
#[ignore = "needs the toolkit, in AGENT_AUDIT_PYTHON"]
fn we_and_the_toolkit_take_turns_on_one_file() {
    let place = Place::new();
    toolkit("write", &place.path, SECRET, &[3, 100]);
    let sink = place.open();
    sink.write_batch(&random_entries(4, 100)).unwrap();
    toolkit("write", &place.path, SECRET, &[5, 100]);
    sink.write_batch(&random_entries(6, 100)).unwrap();
    assert_eq!(toolkit("verify", &place.path, SECRET, &[]), "400 entries");
    assert_eq!(verify(&place.path).unwrap().notices()[0], FileNotice::UnsealedLines(200));
}

#[test]
#[ignore = "needs the toolkit's sample, in AGENT_AUDIT_SHARED"]
fn the_sample_verifies_reads_and_takes_an_append() {
    let place = Place::new();
    let sample = path_from("AGENT_AUDIT_SHARED").join("samples/toolkit-file.jsonl");
    fs::write(&place.path, fs::read(sample).unwrap()).unwrap();
    let sink = place.open();
    sink.write(&entry(full_event(), 0)).unwrap();
    let read = sink.read_entries().unwrap();
    assert_eq!(read.len(), 9);
    let data = |line: usize| read[line].data().unwrap().to_string();
    assert_eq!(data(2), r#"{"f":[1,0.1,1e-7,10000000000000000,1.5e+300,0]}"#);
    assert_eq!(data(3), r#"{"id":1234567890123456789,"wei":"1000000000000000000000"}"#);
    assert_eq!(data(5), r#"{"cap":"Infinity","score":"NaN"}"#);
    assert_eq!(problems(&scan(place.text().replace("[1.0,", "[1,"))), [(3, Edited)]);
}
