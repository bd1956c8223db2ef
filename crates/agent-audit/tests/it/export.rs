//! Writing exports.

use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::{env, fs};

use agent_audit::{AuditEvent, AuditLog, ErrorKind, ExportFormat, Field, Query};
use serde_json::{Value, json};

const FORMATS: [ExportFormat; 4] =
    [ExportFormat::Json, ExportFormat::JsonLines, ExportFormat::CloudEvents, ExportFormat::Csv];

/// Entries alternate between the agents `did:0` and `did:1`.
pub fn fill(log: &AuditLog, count: u64) {
    let event = |n| AuditEvent::new("tool_invocation", format!("did:{}", n % 2), format!("act{n}"));
    log.log_batch((0..count).map(event)).unwrap();
}

pub fn log_of(count: u64) -> AuditLog {
    let log = AuditLog::in_memory().unwrap();
    fill(&log, count);
    log
}

pub fn text_of(log: &AuditLog, format: ExportFormat, query: &Query) -> String {
    let mut out = Vec::new();
    log.export_as(format, query, &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

/// What a task of `export_peers.py` makes of an export.
pub fn python(task: &str, export: &str) -> String {
    let mut child = Command::new(env::var_os("AGENT_AUDIT_PYTHON").expect("AGENT_AUDIT_PYTHON"))
        .args(["tests/it/export_peers.py", task])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(export.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn all_of_100_000_entries_are_exported_whatever_the_limit() {
    let (log, mut out) = (log_of(100_000), Vec::new());
    let exported = log.export(&Query::new().limit(10), &mut out).unwrap();
    assert_eq!((exported.entries(), exported.log_size()), (100_000, 100_000));
    assert!(exported.is_whole());
    let text = str::from_utf8(&out).unwrap();
    assert_eq!(text.lines().filter(|line| line.starts_with("{\"action\"")).count(), 100_000);
    assert!(text.contains("\"filter\":null"));
}

#[test]
fn each_format_holds_the_matches_in_order() {
    let log = log_of(7);
    for agent in ["did:1", "did:nobody"] {
        let query = Query::new().agent_did(agent);
        let entries = log.query(query.clone()).unwrap();
        let [json, lines, events, csv] = FORMATS.map(|format| text_of(&log, format, &query));
        assert_eq!(parsed(&json)["entries"], json!(&entries[..]));
        assert_eq!(parsed(&json)["filter"], json!({"agent_did": agent}));
        assert_eq!(lines, entries.iter().map(|e| e.to_json() + "\n").collect::<String>());
        assert_eq!(
            parsed(&events),
            entries.iter().map(|e| json!(e.to_cloudevent())).collect::<Value>()
        );
        let ids: Vec<_> = csv.lines().skip(1).map(|row| row.split(',').nth(3).unwrap()).collect();
        assert_eq!(ids, entries.iter().map(|e| e.entry_id().to_string()).collect::<Vec<_>>());
    }
}

#[test]
fn a_damaged_log_writes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("audit");
    fill(&AuditLog::open(&path).unwrap(), 2000);
    let segment = path.join("entries/00000000000000000000.jsonl");
    fs::write(&segment, fs::read_to_string(&segment).unwrap().replace("act901", "act109")).unwrap();
    for format in FORMATS {
        let (log, mut out) = (AuditLog::open_read_only(&path).unwrap(), Vec::new());
        let error = log.export_as(format, &Query::new().agent_did("did:0"), &mut out).unwrap_err();
        assert_eq!((error.kind(), out.len()), (ErrorKind::Damaged, 0));
    }
}

#[test]
fn a_failed_write_keeps_its_cause() {
    for format in FORMATS {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        // More than a pipe holds, in case another test's child has inherited the reading end.
        let error = log_of(1000).export_as(format, &Query::new(), writer).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Io);
        assert_eq!(error.cause::<io::Error>().unwrap().kind(), io::ErrorKind::BrokenPipe);
        let error = log_of(1).export_as(format, &Query::new(), &mut [0; 9][..]).unwrap_err();
        assert_eq!(error.cause::<io::Error>().unwrap().kind(), io::ErrorKind::WriteZero);
    }
}

#[test]
fn progress_reaches_the_end() {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let notes = heard.clone();
    let note = move |done, total| notes.lock().unwrap().push((done, total));
    let log = AuditLog::builder().on_progress(note).open().unwrap();
    fill(&log, 5);
    log.export_cloudevents(&Query::new(), io::sink()).unwrap();
    assert!(heard.lock().unwrap().ends_with(&[(0, 5), (5, 5)]));
}

#[test]
fn csv_marks_formulas_and_escapes_controls() {
    let cases = [
        ("plain-text é 日本", "plain-text é 日本"),
        ("=1+1", "'=1+1"),
        ("  @SUM(A1)", "'  @SUM(A1)"),
        ("\u{3000}＝1", "'\u{3000}＝1"),
        ("\t-1", "\"'\t'-1\""),
        ("\r+1", "'\\r'+1"),
        ("a; =1", "\"a; '=1\""),
        ("a,\"b\"\r\nc", "\"a,\"\"b\"\"\r\nc\""),
        ("\x1b[2J\u{202e}", "\\u{1b}[2J\\u{202e}"),
    ];
    for (action, cell) in cases {
        let log = AuditLog::in_memory().unwrap();
        log.log(AuditEvent::new("t", "did:a", action)).unwrap();
        let csv = text_of(&log, ExportFormat::Csv, &Query::new());
        assert!(csv.contains(&format!(",did:a,{cell},success,")), "{csv:?}");
    }
}

#[test]
#[ignore = "needs Python"]
fn python_finds_no_formula_in_csv_and_the_same_data() {
    let (log, mut rng) = (AuditLog::in_memory().unwrap(), fastrand::Rng::with_seed(1));
    let alphabet: Vec<_> = "=+-@＝＋－＠;,\"' \t\r\n\u{a0}\x1b\u{9b}\u{feff}a".chars().collect();
    let mut text =
        || (0..rng.usize(1..6)).map(|_| rng.choice(&alphabet).unwrap()).collect::<String>();
    let event = |_| {
        AuditEvent::new("t", "did:a", "act")
            .resource(text())
            .target_did(text())
            .with(&text(), text())
    };
    log.log_batch((0..3000).map(event)).unwrap();
    let csv = text_of(&log, ExportFormat::Csv, &Query::new());
    assert!(!csv.contains(['\x1b', '\u{9b}']));
    for cell in parsed(&python("cells", &csv)).as_array().unwrap() {
        let start = cell.as_str().unwrap().trim_start();
        assert!(!start.starts_with(&alphabet[..8]), "{cell}");
    }
    let (rows, entries) =
        (parsed(&python("rows", &csv)), log.query(Query::new().limit(0)).unwrap());
    assert_eq!((rows.as_array().unwrap().len(), entries.len()), (3000, 3000));
    for (row, entry) in rows.as_array().unwrap().iter().zip(&entries) {
        assert_eq!(parsed(row["data"].as_str().unwrap()), json!(entry.data()));
        assert_eq!(row["entry_hash"], entry.entry_hash().to_string());
        assert!(Field::ALL.iter().all(|field| row[field.name()].is_string()));
    }
}

#[test]
#[ignore = "needs Python's cloudevents"]
fn python_cloudevents_reads_the_array() {
    let log = log_of(5);
    let ids: Vec<_> = log.query(Query::new()).unwrap().iter().map(|e| e.entry_id()).collect();
    let events = text_of(&log, ExportFormat::CloudEvents, &Query::new());
    assert_eq!(parsed(&python("event_ids", &events)), json!(ids));
}
