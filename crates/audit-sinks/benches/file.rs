//! Writes a signed file, then compares verifying it with only hashing its bytes.

use std::fs;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use audit_core::{
    AuditEvent, AuditSink, Draft, EntryId, Environment, Hash, Link, SinkError, Timestamp,
};
use audit_sinks::{FileAuditSink, HashChainVerifier};

const LINES: u64 = 200_000;
const BATCH: u64 = 1000;

fn main() -> Result<(), SinkError> {
    let event = AuditEvent::new("tool_invocation", "did:web:agents.example.com:crm", "search")
        .resource("crm/contacts/42")
        .approver_did("did:web:example.com:ops")
        .with("query", "open tickets")
        .with("evaluation_ms", 0.395);
    let folder = tempfile::tempdir()?;
    let sink = FileAuditSink::open(folder.path().join("audit.jsonl"), "secret")?;
    let draft = Draft::new(event, &Environment::default())?;
    let seal = |n| draft.seal(Link::new(n, None, EntryId::from_bits(n), Timestamp::now()));
    let batch = (0..BATCH).map(seal).collect::<Result<Vec<_>, _>>()?;

    let writing = seconds(|| (0..LINES / BATCH).try_for_each(|_| sink.write_batch(&batch)))?;
    println!("{:.0} lines written a second", LINES as f64 / writing);
    measure_verifying(sink.path())
}

fn measure_verifying(path: &Path) -> Result<(), SinkError> {
    let verifying = seconds(|| Ok(HashChainVerifier::new("secret").verify_file(path)?))?;
    let bytes = fs::read(path)?;
    let hashing = seconds(|| Ok(Hash::of(&bytes)))?;
    let (rate, ratio) = (LINES as f64 / verifying, verifying / hashing);
    println!("{rate:.0} verified a second, {ratio:.1} times as long as SHA-256 of the file");
    Ok(())
}

fn seconds<T>(work: impl FnOnce() -> Result<T, SinkError>) -> Result<f64, SinkError> {
    let start = Instant::now();
    black_box(work()?);
    Ok(start.elapsed().as_secs_f64())
}
