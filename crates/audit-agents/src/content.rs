//! What a hook or a proxy records of a value of any size, in bounded time and memory.

use std::sync::mpsc;
use std::thread;
use std::time::Instant;

use audit_core::json::JsonView;
use audit_core::{AuditEvent, Hash};
use audit_intake::redact::{Captured, Redactor};

/// Redacting takes several times a value's size in memory, and far longer than hashing it.
pub(crate) const MAX_READ_BYTES: usize = 128 << 20;
/// A value of this size is read whatever the time.
const QUICK_BYTES: usize = 64 << 10;
pub(crate) const ARGUMENTS: &str = "arguments";

#[derive(Debug)]
pub(crate) struct Content {
    /// None if it was neither parsed nor searched for secrets.
    captured: Option<Captured>,
    pub hash: Hash,
    pub size: u64,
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
        let (hash, size) = match &captured {
            Some(captured) => (captured.hash(), captured.size()),
            None => (hash_of_unread(raw, redactor), raw.len() as u64),
        };
        Self { captured, hash, size }
    }

    pub fn value(&self) -> Option<JsonView<'_>> {
        self.captured.as_ref()?.value()
    }

    /// Describes it, and adds the value itself if there is one.
    pub fn include(&self, name: &str, event: AuditEvent) -> AuditEvent {
        self.value().into_iter().fold(self.describe(name, event), |it, value| it.with(name, value))
    }

    /// Adds `NAME_hash` and `NAME_size`, and says so if the hash is not of canonical JSON.
    pub fn describe(&self, name: &str, event: AuditEvent) -> AuditEvent {
        let event = match name {
            ARGUMENTS => event.arguments_hash(self.hash.to_string()),
            _ => event.with(&format!("{name}_hash"), self.hash),
        };
        let event = event.with(&format!("{name}_size"), self.size);
        match &self.captured {
            Some(captured) if captured.is_canonical() => event,
            Some(_) => event.with(&format!("{name}_canonical"), false),
            None => event.with(&format!("{name}_unread"), true),
        }
    }
}

/// It may hold a password, which a plain hash would let a reader guess.
fn hash_of_unread(raw: &[u8], redactor: &Redactor) -> Hash {
    let plain = Hash::of(raw);
    if redactor.is_off() {
        plain
    } else {
        Hash::of(redactor.conceal(&plain.to_string()).as_bytes())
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
