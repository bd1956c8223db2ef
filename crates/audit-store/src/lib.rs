//! Where the audit log of agent-audit is kept, and the rules that apply wherever that is.
//!
//! A [`Store`] only keeps bytes. The one [`Writer`] and the one [`Reader`] above it make the chain,
//! sign it, index it and check it, so every store gives the same guarantees.
//!
//! ```
//! use audit_core::{AuditEvent, Draft, Environment};
//! use audit_merkle::SigningKey;
//! use audit_store::{MemoryStore, Query, Secret, Writer};
//!
//! let secret = Secret::Key(SigningKey::generate("example.com/audit")?);
//! let writer = Writer::builder(MemoryStore::new(), secret).create()?;
//! let event = AuditEvent::new("tool_invocation", "did:a", "search");
//! writer.append(vec![Draft::new(event, &Environment::default())?])?;
//!
//! let reader = writer.reader();
//! assert_eq!(reader.snapshot()?.last(&Query::new().agent_did("did:a"))?.len(), 1);
//! assert!(reader.verify(None)?.is_valid());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod block;
mod block_map;
mod directory;
mod follow;
mod index;
mod memory;
mod notice;
#[cfg(feature = "postgres")]
mod postgres;
mod query;
mod read;
mod scan;
mod secret;
#[cfg(test)]
mod simulation;
mod state_file;
mod store;
mod trust;
mod verify;
mod write;

pub use audit_verify::{
    Error, ErrorKind, KeySource, Problem, ProblemKind, Remedy, RemedyKind, Result, Verification,
};
pub use directory::DirectoryStore;
pub use directory::small_files::read_small_file;
pub use memory::MemoryStore;
pub use notice::{Notice, NoticeKind, Observer};
#[cfg(feature = "postgres")]
pub use postgres::PostgresStore;
pub use query::{Matches, Query};
pub use read::{Entries, Reader, Snapshot, Uncovered};
pub use secret::Secret;
pub use state_file::{ListFile, StateFile};
pub use store::Store;
pub use verify::SpillingSorter;
pub use write::{Outcomes, Pending, Receipt, Writer, WriterBuilder};

/// A panic elsewhere must not stop an audit trail, and no lock here guards a half-made state.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    unpoisoned(mutex.lock())
}

fn unpoisoned<T>(result: std::sync::LockResult<T>) -> T {
    result.unwrap_or_else(std::sync::PoisonError::into_inner)
}
