//! The entry types of agent-audit, and all that a sink's author needs. This crate does no I/O.
//!
//! A caller describes what happened as an [`AuditEvent`]. A log gives it a place in the chain,
//! which makes it an [`AuditEntry`]. An [`AuditSink`] receives copies of entries.
//!
//! ```
//! use audit_core::{AuditEntry, AuditEvent, AuditSink, Outcome, SinkError};
//! use audit_core::{Draft, EntryId, Environment, Link, Timestamp};
//!
//! struct PrintDenials;
//!
//! impl AuditSink for PrintDenials {
//!     fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
//!         if entry.outcome() == Outcome::Denied {
//!             eprintln!("{}", entry.to_json());
//!         }
//!         Ok(())
//!     }
//! }
//!
//! // An entry to test the sink with, made as a log would make its first.
//! let event = AuditEvent::new("tool_blocked", "did:a", "drop_table").outcome(Outcome::Denied);
//! let place = Link::new(0, None, EntryId::from_bits(1), Timestamp::now());
//! let entry = Draft::new(event, &Environment::default())?.seal(place)?;
//! assert!(entry.verify_hash());
//! PrintDenials.write(&entry)?;
//! # Ok::<(), SinkError>(())
//! ```

mod adjustment;
mod cloudevent;
mod encoding;
mod entry;
mod environment;
mod event;
mod field;
mod hash;
mod id;
pub mod json;
#[doc(hidden)]
pub mod python;
mod sink;
mod text;
mod time;
mod vocabulary;

pub use adjustment::Adjustment;
pub use cloudevent::CloudEvent;
pub use encoding::{Utf16, decode_text};
pub use entry::{AuditEntry, Draft, EntryError, Link, StoredLine};
pub use environment::Environment;
pub use event::{AuditEvent, EventError};
pub use field::Field;
pub use hash::Hash;
pub use id::EntryId;
pub use json::value::arguments_hash;
pub use sink::{AuditSink, SinkError, SinkIntegrity};
pub use text::{ParseError, Printable};
pub use time::Timestamp;
pub use vocabulary::{EventType, Outcome};

/// The version of the stored format that this release writes.
pub const FORMAT_VERSION: u32 = 1;

/// The largest canonical body of an entry, in bytes.
pub const MAX_BODY_BYTES: usize = 16 << 20;

/// The largest text of one event or entry, in bytes: a body with every character escaped.
pub const MAX_INPUT_BYTES: usize = 6 * MAX_BODY_BYTES;

/// How deep objects and arrays may nest. The entry itself is the first level.
pub const MAX_DEPTH: usize = 100;

/// Event types that start with this are written only by the product.
pub const RESERVED_TYPE_PREFIX: &str = "agent-audit.";

/// The key of `data` that only the product writes.
pub const RESERVED_DATA_KEY: &str = "agent_audit";
