//! Writes a signed file, then compares verifying it with only hashing its bytes.

use std::hint::black_box;
use std::time::Instant;

use audit_core::{
    AuditEvent, AuditSink, Draft, EntryId, Environment, Hash, Link, SinkError, Timestamp,
};
use audit_sinks::{FileAuditSink, HashChainVerifier};

const LINES: u64 = 200_000;
const BATCH: u64 = 1000;

fn main() -> Result<(), SinkError> {
    let plain = AuditEvent::new("tool_invocation", "did:web:agents.example.com:crm", "search")
        .resource("crm/contacts/42")
        .with("query", "open tickets")
        .with("evaluation_ms", 0.395);
    measure("plain", plain.clone())?;
    measure("with an approver", plain.approver_did("did:web:example.com:ops"))
}

fn measure(name: &str, event: AuditEvent) -> Result<(), SinkError> {
    let folder = tempfile::tempdir()?;
    let sink = FileAuditSink::open(folder.path().join("audit.jsonl"), "secret")?;
    let draft = Draft::new(event, &Environment::default())?;
    let seal = |n| draft.seal(Link::new(n, None, EntryId::from_bits(n), Timestamp::now()));
    let batch = (0..BATCH).map(seal).collect::<Result<Vec<_>, _>>()?;

    let writing = seconds(|| (0..LINES / BATCH).try_for_each(|_| sink.write_batch(&batch)))?;
    let verifying = seconds(|| Ok(HashChainVerifier::new("secret").verify_file(sink.path())?))?;
    let bytes = std::fs::read(sink.path())?;
    let hashing = seconds(|| Ok(Hash::of(&bytes)))?;
    println!(
        "{name}: {:.0} lines written a second, {:.0} verified ({:.1} times as long as SHA-256)",
        LINES as f64 / writing,
        LINES as f64 / verifying,
        verifying / hashing,
    );
    Ok(())
}

fn seconds<T>(work: impl FnOnce() -> Result<T, SinkError>) -> Result<f64, SinkError> {
    let start = Instant::now();
    black_box(work()?);
    Ok(start.elapsed().as_secs_f64())
}
