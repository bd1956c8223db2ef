//! Records the calls that an MCP client makes to a server, with no change to either.
//!
//! [`Proxy`] runs a stdio server. [`Tracker`] is its reading of the messages, with no I/O:
//!
//! ```
//! use agent_audit::mcp::Tracker;
//! use agent_audit::redact::Rules;
//! use agent_audit::{AuditLog, Outcome, Timestamp};
//!
//! let log = AuditLog::in_memory()?;
//! let mut tracker = Tracker::new("did:web:example.com:crm", log.redactor(Rules::new())?);
//!
//! let line = br#"{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"search"}}"#;
//! let request = tracker.client_line(line, Timestamp::now());
//! for event in request.events() {
//!     log.log(event.clone())?; // or else `request.refuse()`
//! }
//! assert!(request.admit().is_empty()); // only now may the server see the line
//!
//! let reply = br#"{"jsonrpc":"2.0","id":1,"result":{"isError":true}}"#;
//! let entry = log.log(tracker.server_line(reply, Timestamp::now()).remove(0))?;
//! assert_eq!((entry.action(), entry.outcome()), ("search", Outcome::Failure));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod journal;

use std::process::Command;
use std::{fmt, io};

pub use audit_agents::mcp::{ClientLine, Ended, Tracker};
use journal::LogJournal;

use crate::{Error, Recorder};

/// Stands between an MCP client, on this process's standard input and output, and a server.
///
/// It is meant to be all that its process does: [`run`](Self::run) takes those two streams and the
/// signals for good, reaps every child, and ends those that were started after it.
pub struct Proxy {
    tracker: Tracker,
    journal: LogJournal,
}

impl Proxy {
    /// Records what `tracker` finds, and refuses each call whose request cannot be recorded.
    /// With no recorder, it asks [`reopen_with`](Self::reopen_with) for one.
    pub fn new(tracker: Tracker, recorder: impl Into<Option<Recorder>>) -> Self {
        Self { tracker, journal: LogJournal::new(recorder.into()) }
    }

    /// Whether a call goes ahead when its request cannot be recorded.
    #[must_use]
    pub fn fail_open(mut self, fail_open: bool) -> Self {
        self.journal.fails_open = fail_open;
        self
    }

    /// How to open the log again after a failed sync. Without this, nothing more is recorded.
    #[must_use]
    pub fn reopen_with(mut self, open: impl FnMut() -> Option<Recorder> + Send + 'static) -> Self {
        self.journal.reopen = Box::new(open);
        self
    }

    /// Is told each time that the log cannot be written.
    #[must_use]
    pub fn on_error(mut self, handler: impl FnMut(&Error) + Send + 'static) -> Self {
        self.journal.on_error = Box::new(handler);
        self
    }

    /// Starts `server` and relays until it ends. Fails only if it cannot be started.
    pub fn run(self, server: Command) -> io::Result<Ended> {
        audit_agents::mcp::relay(server, self.tracker, self.journal)
    }
}

impl fmt::Debug for Proxy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Proxy").field("tracker", &self.tracker).finish_non_exhaustive()
    }
}
