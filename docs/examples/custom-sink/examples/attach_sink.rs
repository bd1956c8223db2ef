//! Attaches the sink to a log, then damages the sink's copy to show that its check notices.

use std::fs;
use std::sync::Arc;

use agent_audit::{AuditEvent, AuditLog, AuditSink, SinkError, SinkIntegrity};
use custom_sink::FolderSink;

fn main() -> Result<(), SinkError> {
    let folder = tempfile::tempdir()?;
    let sink = Arc::new(FolderSink::open(folder.path())?);
    let log = AuditLog::builder().sink(sink.clone()).open()?;
    for action in ["search", "refund", "send_receipt"] {
        log.log(AuditEvent::new("tool_invocation", "did:web:example.com:crm", action))?;
    }
    log.flush()?;
    assert!(matches!(log.verify_sinks()[..], [Ok(SinkIntegrity::Intact(3))]));
    println!("The sink holds all 3 entries.");

    let refund = sink.path_of(1);
    fs::write(&refund, fs::read_to_string(&refund)?.replace("refund", "search"))?;
    let found = sink.verify_integrity().expect_err("a file was edited");
    assert_eq!(found.to_string(), "entry 1 was edited");
    println!("After an edit: {found}");

    fs::remove_file(&refund)?;
    let found = sink.verify_integrity().expect_err("a file was removed");
    assert_eq!(found.to_string(), "the chain breaks before entry 2");
    println!("After a removal: {found}");

    assert_eq!(log.verify_integrity()?.entries(), 3, "the log itself is untouched");
    Ok(log.close()?)
}
