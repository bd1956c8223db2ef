//! What a hook or a proxy records of a value of any size, in bounded time and memory.

use std::sync::mpsc;
use std::thread;
use std::time::Instant;

use crate::json::JsonView;
use crate::redact::{Captured, Redactor};
use crate::{AuditEvent, Hash};

/// Redacting takes several times a value's size in memory, and far longer than hashing it.
pub(crate) const MAX_READ_BYTES: usize = 128 << 20;
/// A value of this size is read whatever the time.
const QUICK_BYTES: usize = 64 << 10;
pub(crate) const ARGUMENTS: &str = "arguments";

pub(crate) enum Content {
    Read(Captured),
    /// Neither parsed nor searched for secrets.
    Unread {
        hash: Hash,
        size: u64,
    },
}

impl Content {
    #[cfg(feature = "mcp")]
    pub fn of(raw: &[u8], redactor: &Redactor) -> Self {
        Self::before(None, raw, redactor)
    }

    /// Leaves unread a large value that is not redacted by `deadline`.
    pub fn before(deadline: Option<Instant>, raw: &[u8], redactor: &Redactor) -> Self {
        let captured = match deadline {
            _ if raw.len() > MAX_READ_BYTES => None,
            Some(deadline) if raw.len() > QUICK_BYTES => capture_before(deadline, raw, redactor),
            _ => Some(redactor.capture(raw)),
        };
        captured.map_or_else(|| Self::unread(raw, redactor), Self::Read)
    }

    pub fn value(&self) -> Option<JsonView<'_>> {
        match self {
            Self::Read(captured) => captured.value(),
            Self::Unread { .. } => None,
        }
    }

    pub fn hash(&self) -> Hash {
        match self {
            Self::Read(captured) => captured.hash(),
            Self::Unread { hash, .. } => *hash,
        }
    }

    pub fn size(&self) -> u64 {
        match self {
            Self::Read(captured) => captured.size(),
            Self::Unread { size, .. } => *size,
        }
    }

    /// Adds `NAME_hash` and `NAME_size`, and says so if the hash is not of canonical JSON.
    pub fn describe(&self, name: &str, event: AuditEvent) -> AuditEvent {
        let event = match name {
            ARGUMENTS => event.arguments_hash(self.hash().to_string()),
            _ => event.with(&format!("{name}_hash"), self.hash()),
        };
        let event = event.with(&format!("{name}_size"), self.size());
        match self {
            Self::Read(captured) if captured.is_canonical() => event,
            Self::Read(_) => event.with(&format!("{name}_canonical"), false),
            Self::Unread { .. } => event.with(&format!("{name}_unread"), true),
        }
    }

    /// It may hold a password, which a plain hash would let a reader guess.
    fn unread(raw: &[u8], redactor: &Redactor) -> Self {
        let plain = Hash::of(raw);
        let keyed = || Hash::of(redactor.conceal(&plain.to_string()).as_bytes());
        let hash = if redactor.is_off() { plain } else { keyed() };
        Self::Unread { hash, size: raw.len() as u64 }
    }
}

/// Redaction cannot be interrupted, so a thread that is late is left to finish by itself.
fn capture_before(deadline: Instant, raw: &[u8], redactor: &Redactor) -> Option<Captured> {
    let time_left = deadline.checked_duration_since(Instant::now())?;
    let (sender, receiver) = mpsc::channel();
    let (raw, redactor) = (raw.to_vec(), redactor.clone());
    thread::Builder::new().spawn(move || _ = sender.send(redactor.capture(&raw))).ok()?;
    receiver.recv_timeout(time_left).ok()
}
