//! The hook events of Claude Code, Codex, Gemini CLI and Cursor. Start at [`Payload`].

mod agent;
mod entry;
mod members;
mod step;

use std::borrow::Cow;
use std::fmt;
use std::path::PathBuf;
use std::time::Instant;

pub use agent::work_tree;
use audit_core::Utf16;
use audit_intake::redact::Redactor;
pub use entry::Contents;
use members::Members;
use serde::de::IgnoredAny;

/// What is worth looking for past a fault.
const RECOVERED: [&str; 7] = [
    "hook_event_name",
    "tool_name",
    "session_id",
    "conversation_id",
    "tool_use_id",
    "tool_input",
    "tool_response",
];

/// What an agent wrote to a hook's standard input. Any bytes make an event.
#[derive(Clone)]
pub struct Payload<'a> {
    json: Cow<'a, [u8]>,
    is_well_formed: bool,
}

impl<'a> Payload<'a> {
    /// PowerShell adds a byte-order mark to what it pipes, and may make it UTF-16. Both are taken.
    pub fn new(bytes: &'a [u8]) -> Self {
        let json = match Utf16::from_mark(bytes) {
            Some(order) => {
                let chars = order.decode(&bytes[2..]).map(|it| it.unwrap_or('\u{fffd}'));
                Cow::Owned(String::from_iter(chars).into_bytes())
            }
            None => Cow::Borrowed(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes)),
        };
        // serde_json skips a value without recursing, and lets half a surrogate pair pass.
        let is_well_formed = json.trim_ascii_start().starts_with(b"{")
            && serde_json::from_slice::<IgnoredAny>(&json).is_ok();
        Self { json, is_well_formed }
    }

    /// Whether it is one JSON object.
    pub fn is_well_formed(&self) -> bool {
        self.is_well_formed
    }

    /// The agent's project, by the payload, this process's environment or git.
    pub fn project_root(&self) -> Option<PathBuf> {
        agent::project_root(&self.members())
    }

    /// Redacts it. Without `agent_did` the agent is told from the payload. A large value that is
    /// not done by `deadline` is left to a keyed hash and its size.
    pub fn contents(
        &self,
        agent_did: Option<&str>,
        redactor: &Redactor,
        deadline: Option<Instant>,
    ) -> Contents {
        let members = self.members();
        let agent_did = agent_did.unwrap_or_else(|| agent::did(&members));
        let malformed = (!self.is_well_formed).then_some(&*self.json);
        Contents::new(members, agent_did, malformed, redactor, deadline)
    }

    fn members(&self) -> Members<'_> {
        let mut members = Members::of(&self.json);
        if !self.is_well_formed {
            RECOVERED.iter().for_each(|name| members.recover(&self.json, name));
        }
        members
    }
}

/// It has not been redacted.
impl fmt::Debug for Payload<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Payload").field("bytes", &self.json.len()).finish_non_exhaustive()
    }
}
