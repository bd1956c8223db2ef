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

mod agent;
mod entry;
mod git;
mod payload;
mod step;

use std::borrow::Cow;
use std::fmt;
use std::path::PathBuf;
use std::time::Instant;

use agent::Agent;
use entry::Contents;
pub use git::keep_out_of_git;
use payload::Members;

use crate::redact::Redactor;
use crate::{EntryId, ErrorKind, Recorder, Result};

/// What is worth looking for past a fault.
const SALVAGED: [&str; 5] =
    ["hook_event_name", "tool_name", "session_id", "conversation_id", "tool_use_id"];

/// What an agent wrote to a hook's standard input. Any bytes make an entry.
#[derive(Clone)]
pub struct HookEvent<'a> {
    json: Cow<'a, [u8]>,
    is_well_formed: bool,
    agent_did: Option<String>,
    deadline: Option<Instant>,
}

impl<'a> HookEvent<'a> {
    /// Takes UTF-8, or UTF-16 with a byte-order mark.
    pub fn new(payload: &'a [u8]) -> Self {
        let json = payload::as_utf8(payload);
        Self { is_well_formed: payload::is_object(&json), json, agent_did: None, deadline: None }
    }

    /// Names the agent. By default it is told from the payload, such as `did:agent:codex`.
    #[must_use]
    pub fn agent_did(self, did: impl Into<String>) -> Self {
        Self { agent_did: Some(did.into()), ..self }
    }

    /// When to stop redacting, so that there is time left to record. A value over 64 KiB that is
    /// not done by then goes in as a keyed hash and its size, as one over 128 MiB always does. The
    /// thread that was redacting it runs on until it has finished.
    #[doc(hidden)]
    #[must_use]
    pub fn redact_until(self, deadline: Instant) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// Whether it is one JSON object. If not, its entry has its hash and size, and whatever could
    /// be made out.
    pub fn is_well_formed(&self) -> bool {
        self.is_well_formed
    }

    /// The folder that the agent names as its project, in the payload or in this process's
    /// environment. Failing that it is the top of the git work tree that the agent is in, or else
    /// the agent's own folder.
    pub fn project_root(&self) -> Option<PathBuf> {
        let members = self.members();
        Agent::of(&members).project_root(&members)
    }

    /// Adds one entry. A value that does not fit in it goes in as its hash and size.
    pub fn record(&self, recorder: &Recorder, redactor: &Redactor) -> Result<EntryId> {
        let members = self.members();
        let agent_did = self.agent_did.as_deref().unwrap_or_else(|| Agent::of(&members).did());
        let malformed = (!self.is_well_formed).then_some(&*self.json);
        let mut contents = Contents::new(members, malformed, redactor, self.deadline);
        loop {
            match recorder.record(contents.event(agent_did)) {
                Err(error) if error.kind() == ErrorKind::InvalidEvent && contents.shrink() => {}
                outcome => return outcome,
            }
        }
    }

    fn members(&self) -> Members<'_> {
        let mut members = Members::of(&self.json);
        if !self.is_well_formed {
            SALVAGED.iter().for_each(|name| members.salvage(&self.json, name));
        }
        members
    }
}

/// The payload has not been redacted.
impl fmt::Debug for HookEvent<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HookEvent").field("bytes", &self.json.len()).finish_non_exhaustive()
    }
}
