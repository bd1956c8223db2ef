//! Records the hook events of Claude Code, Codex, Gemini CLI and Cursor.
//!
//! ```
//! use agent_audit::hook::HookEvent;
//! use agent_audit::redact::Rules;
//! use agent_audit::{AuditLog, Query, Recorder};
//!
//! let payload = br#"{"hook_event_name":"PreToolUse","tool_name":"Bash","tool_input":{"command":"ls"}}"#;
//! let log = AuditLog::in_memory()?;
//! let recorder = Recorder::from(log.clone());
//! HookEvent::new(payload).record(&recorder, &recorder.redactor(Rules::new())?)?;
//! assert_eq!(log.query(Query::new())?[0].action(), "Bash");
//! # Ok::<(), agent_audit::Error>(())
//! ```

mod git;

use std::path::PathBuf;
use std::time::Instant;

use audit_agents::hook::Payload;
pub use git::keep_out_of_git;

use crate::redact::Redactor;
use crate::{EntryId, ErrorKind, Recorder, Result};

/// What an agent wrote to a hook's standard input. Any bytes make an entry.
#[derive(Clone, Debug)]
pub struct HookEvent<'a> {
    payload: Payload<'a>,
    agent_did: Option<String>,
    deadline: Option<Instant>,
}

impl<'a> HookEvent<'a> {
    /// Takes UTF-8, or UTF-16 with a byte-order mark.
    pub fn new(payload: &'a [u8]) -> Self {
        Self { payload: Payload::new(payload), agent_did: None, deadline: None }
    }

    /// Names the agent. By default it is told from the payload, such as `did:agent:codex`.
    #[must_use]
    pub fn agent_did(self, did: impl Into<String>) -> Self {
        Self { agent_did: Some(did.into()), ..self }
    }

    /// When to stop redacting, so that there is time left to record. A value over 64 KiB that is
    /// not done by then goes in as a keyed hash and its size, as one over 128 MiB always does. The
    /// thread that was redacting it runs on until it has finished.
    #[must_use]
    pub fn redact_until(self, deadline: Instant) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// Whether it is one JSON object. If not, its entry has its hash and size, and whatever could
    /// be made out.
    pub fn is_well_formed(&self) -> bool {
        self.payload.is_well_formed()
    }

    /// The folder that the agent names as its project, in the payload or in this process's
    /// environment. Failing that it is the top of the git work tree that the agent is in, or else
    /// the agent's own folder.
    pub fn project_root(&self) -> Option<PathBuf> {
        self.payload.project_root()
    }

    /// Adds one entry. A value that does not fit in it goes in as its hash and size.
    pub fn record(&self, recorder: &Recorder, redactor: &Redactor) -> Result<EntryId> {
        let mut contents =
            self.payload.contents(self.agent_did.as_deref(), redactor, self.deadline);
        loop {
            match recorder.record(contents.event()) {
                Err(error) if error.kind() == ErrorKind::InvalidEvent && contents.shrink() => {}
                outcome => return outcome,
            }
        }
    }
}
