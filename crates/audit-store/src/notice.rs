use std::fmt;

use audit_core::AuditEntry;
use audit_verify::Remedy;

/// Something that a user should know, and that is no failure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice {
    kind: NoticeKind,
    message: String,
    remedy: Option<Remedy>,
}

/// The kinds of [`Notice`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NoticeKind {
    /// A new log and its key were made.
    Created,
    /// Others can read the secret key, or it cannot be used.
    Secret,
    /// An event had to change before it could be stored.
    Adjusted,
    /// The log ends in an unfinished line, which is no entry.
    TornWrite,
    /// Bytes that no checkpoint covered were moved out of the log and kept.
    SetAside,
    /// Entries that nothing vouches for were left out of an answer.
    Withheld,
    /// The index could not be used or written. Answers are the same, only slower.
    Index,
    /// Work that no caller was waiting for has failed.
    Background,
    /// An attached sink failed.
    SinkFailed,
    /// A forwarder met an obstacle or a refusal, or has news of its cursor.
    Forwarding,
}

impl Notice {
    /// A notice with this text.
    pub fn new(kind: NoticeKind, message: impl fmt::Display) -> Self {
        Self { kind, message: message.to_string(), remedy: None }
    }

    /// Says what to do about it.
    #[must_use]
    pub fn with_remedy(self, remedy: Remedy) -> Self {
        Self { remedy: Some(remedy), ..self }
    }

    /// Its text, without the remedy.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What to do about it, if anything.
    pub fn remedy(&self) -> Option<&Remedy> {
        self.remedy.as_ref()
    }

    /// What it is about.
    pub fn kind(&self) -> NoticeKind {
        self.kind
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.remedy().map_or(Ok(()), |remedy| write!(f, ". {remedy}"))
    }
}

/// Hears what a reader or writer does. Calls come from any thread, and must not use the log.
pub trait Observer: Send + Sync {
    /// Takes a notice. By default it goes to `tracing`.
    fn notice(&self, notice: &Notice) {
        match notice.kind() {
            NoticeKind::Created => tracing::info!(target: "agent_audit", "{notice}"),
            _ => tracing::warn!(target: "agent_audit", "{notice}"),
        }
    }

    /// Called now and then during a long read, with counts of entries.
    fn progress(&self, _done: u64, _total: u64) {}

    /// Takes a writer's new entries, in order, once they are durable and before their receipts.
    fn committed(&self, _entries: &[AuditEntry]) {}
}

/// The observer that keeps every default.
impl Observer for () {}

impl dyn Observer + '_ {
    pub(crate) fn tell(&self, kind: NoticeKind, message: impl fmt::Display) {
        self.notice(&Notice::new(kind, message));
    }

    #[inline]
    pub(crate) fn reached(&self, done: u64, total: u64) {
        if done.is_multiple_of(1 << 14) {
            self.progress(done, total.max(done));
        }
    }
}
