//! Sends a log to a SIEM or any other [`Destination`]: at least once, in order, and whole.
//!
//! ```
//! use agent_audit::forward::{Delivery, Destination, Record};
//! use agent_audit::{AuditEvent, AuditLog};
//!
//! struct Printer;
//!
//! impl Destination for Printer {
//!     fn deliver(&self, records: &[Record<'_>]) -> Delivery {
//!         records.iter().for_each(|record| println!("{}", record.to_json()));
//!         Delivery::taken(records.len())
//!     }
//!
//!     fn label(&self) -> String {
//!         "the printer".into()
//!     }
//! }
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("audit");
//! let log = AuditLog::open(path)?;
//! log.log(AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search"))?;
//!
//! let mut forwarder = log.forwarder(Printer).open()?;
//! assert_eq!(forwarder.catch_up()?.sent, 1);
//! assert_eq!(forwarder.catch_up()?.sent, 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use audit_output::forward::{Forwarded, Forwarder, ForwarderBuilder, Refused};
pub use audit_sinks::delivery::{
    CheckpointRecord, Delivery, Destination, Obstacle, ObstacleKind, Record, Refusal,
};

use crate::AuditLog;

impl AuditLog {
    /// Prepares to send this log to `destination`. A read-only handle will do.
    ///
    /// The log's handlers hear the forwarder's notices and progress.
    pub fn forwarder(&self, destination: impl Destination + 'static) -> ForwarderBuilder {
        let (log, reader, observer) =
            (self.clone(), self.0.reader.clone(), self.0.listeners.clone());
        audit_output::forward::forwarder(reader, move || log.signed_reader(), observer, destination)
    }
}
