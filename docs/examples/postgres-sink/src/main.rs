//! A sink of your own that copies entries into a table: `cargo run -p postgres-sink -- URL`.
//!
//! A sink only gets copies. To keep the log itself in PostgreSQL, use `PostgresStore`.

use std::sync::{Mutex, MutexGuard, PoisonError};

use agent_audit::{AuditEntry, AuditEvent, AuditLog, AuditSink, SinkError, SinkIntegrity};
use postgres::{Client, NoTls};

struct PostgresSink(Mutex<Client>);

impl PostgresSink {
    fn connect(url: &str) -> Result<Self, postgres::Error> {
        let mut client = Client::connect(url, NoTls)?;
        // Bytes, because jsonb respells numbers, and then the hash no longer holds.
        client.batch_execute(
            "CREATE TABLE IF NOT EXISTS audit_copies (entry_id text PRIMARY KEY, entry bytea NOT NULL)",
        )?;
        Ok(Self(Mutex::new(client)))
    }

    fn client(&self) -> MutexGuard<'_, Client> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl AuditSink for PostgresSink {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        self.write_batch(std::slice::from_ref(entry))
    }

    fn write_batch(&self, entries: &[AuditEntry]) -> Result<(), SinkError> {
        let ids = Vec::from_iter(entries.iter().map(|entry| entry.entry_id().to_string()));
        let bytes = Vec::from_iter(entries.iter().map(|entry| entry.to_json().into_bytes()));
        let insert = "INSERT INTO audit_copies SELECT * FROM unnest($1::text[], $2::bytea[])";
        self.client().execute(insert, &[&ids, &bytes])?;
        Ok(())
    }

    fn verify_integrity(&self) -> Result<SinkIntegrity, SinkError> {
        let rows = self.client().query("SELECT entry_id, entry FROM audit_copies", &[])?;
        for row in &rows {
            let entry = AuditEntry::from_json(&String::from_utf8_lossy(row.get(1)));
            if !entry.is_ok_and(|entry| entry.verify_hash()) {
                return Err(format!("the copy of {} was changed", row.get::<_, &str>(0)).into());
            }
        }
        Ok(SinkIntegrity::Intact(rows.len() as u64))
    }
}

fn main() -> Result<(), SinkError> {
    let url = std::env::args().nth(1).ok_or("give the database's URL")?;
    let log = AuditLog::builder().sink(PostgresSink::connect(&url)?).open()?;
    let entry = log.log(AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search"))?;
    log.verify_sinks().into_iter().try_for_each(|verdict| verdict.map(drop))?;
    log.close()?;
    println!("{}", entry.entry_id());
    Ok(())
}
