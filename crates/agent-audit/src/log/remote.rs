//! Takes events from other processes, as the collector does.

use std::collections::BTreeMap;

use audit_core::{Draft, RESERVED_DATA_KEY, RESERVED_TYPE_PREFIX};
use audit_intake::input::check_event_size;

use super::intake::Source;
use crate::{Adjustment, AuditEntry, AuditEvent, AuditLog, EventError, Field, Receipt, Result};

/// Events that one client sent, on their way into one log, from [`AuditLog::remote_batch`].
///
/// Each is redacted and checked as by [`AuditLog::log`], and gets nothing from this process's
/// environment. Its entry has the name of the client's token in `data.agent_audit.collector.token`.
/// A whole entry of another log, with a correct hash, keeps its id, fields and data, and has the
/// rest in `data.agent_audit.relayed`. That is the client's word, as anyone can compute a hash.
#[derive(Debug)]
#[must_use = "nothing is recorded until it is committed"]
pub struct RemoteBatch<'a> {
    log: &'a AuditLog,
    token: &'a str,
    drafts: Vec<Draft>,
}

impl AuditLog {
    /// For a service that records for others: starts a batch from a client that it has
    /// authenticated. `token_name` is stored as it is, so it must not be the token's secret.
    pub fn remote_batch<'a>(&'a self, token_name: &'a str) -> RemoteBatch<'a> {
        RemoteBatch { log: self, token: token_name, drafts: Vec::new() }
    }
}

impl RemoteBatch<'_> {
    /// Makes room for this many more events.
    pub fn reserve(&mut self, events: usize) {
        self.drafts.reserve_exact(events);
    }

    /// Adds the event whose JSON is `text`, if it is valid and `authorise` accepts its `agent_did`
    /// as it was sent. Returns what had to change, which is for the client and makes no notice.
    pub fn push<E: From<EventError>>(
        &mut self,
        text: &str,
        authorise: impl FnOnce(&str) -> Result<(), E>,
    ) -> Result<&[Adjustment], E> {
        check_event_size(text)?;
        let (intake, original) = (&self.log.0.intake, whole_entry(text));
        let event = match &original {
            Some(entry) => relayed_event(entry),
            None => AuditEvent::from_json(text).map_err(|error| intake.clean(error))?,
        };
        let permission = authorise(event.get(Field::AgentDid).unwrap_or_default());
        let source = Source::Remote { token: self.token, original: original.as_ref() };
        let draft = intake.draft(event, source)?;
        permission?;
        self.drafts.push(draft);
        Ok(self.drafts.last().map_or(&[], |draft| draft.event().adjustments()))
    }

    /// Like [`AuditLog::log_batch`], for the events that were added. It works on any async
    /// runtime, and does not block it.
    pub async fn commit(self) -> Result<Vec<Result<Receipt>>> {
        if self.drafts.is_empty() {
            return Ok(Vec::new());
        }
        self.log.writer()?.submit(self.drafts).await.inspect(|outcomes| self.log.count(outcomes))
    }
}

/// Anything less than an entry with a correct hash is an event like any other.
fn whole_entry(text: &str) -> Option<AuditEntry> {
    let entry =
        text.contains("\"format_version\"").then(|| AuditEntry::from_json(text.trim_ascii()));
    entry?.ok().filter(AuditEntry::verify_hash)
}

fn relayed_event(entry: &AuditEntry) -> AuditEvent {
    let mut event = AuditEvent::new("", "", "").entry_id(entry.entry_id());
    for &field in Field::ALL {
        event = match entry.get(field) {
            // The type would otherwise pass for an act of this log's own writer.
            Some(word) if field == Field::EventType && word.starts_with(RESERVED_TYPE_PREFIX) => {
                event.field(field, format!("relayed.{word}"))
            }
            Some(value) => event.field(field, value),
            None => event,
        };
    }
    let data = entry.data().members().filter(|(name, _)| name != RESERVED_DATA_KEY);
    event.data(BTreeMap::from_iter(data))
}
