//! The one path from an event to a draft, for the library's methods and the collector alike.

use audit_core::json::Json;
use audit_core::{Draft, RESERVED_DATA_KEY};
use serde::Serialize;

#[cfg(feature = "redact")]
use crate::redact::Redactor;
use crate::{AuditEntry, AuditEvent, Environment, EventError, Timestamp};

#[derive(Clone)]
pub struct Intake {
    pub environment: Environment,
    #[cfg(feature = "redact")]
    pub redactor: Redactor,
}

/// Who supplied an event.
pub enum Source<'a> {
    /// This process.
    Local,
    /// The holder of the token with this name. `original` is the entry that it relayed, if it did.
    Remote { token: &'a str, original: Option<&'a AuditEntry> },
}

/// What goes under the reserved key of `data`.
#[derive(Serialize)]
struct Provenance<'a> {
    collector: Sender<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    relayed: Option<Relayed>,
}

#[derive(Serialize)]
struct Sender<'a> {
    token: &'a str,
}

/// All that the first log assigned, so that its entry can be put together again.
#[derive(Serialize)]
struct Relayed {
    sequence: u64,
    timestamp: Timestamp,
    previous_hash: String,
    entry_hash: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    agent_audit: Option<Json>,
}

impl Intake {
    pub fn draft(&self, event: AuditEvent, source: Source<'_>) -> Result<Draft, EventError> {
        #[cfg(feature = "redact")]
        let event = self.redactor.redact_event(event);
        let Source::Remote { token, original } = source else {
            return Draft::new(event, &self.environment);
        };
        let draft = match original {
            // An imported entry may have an empty field, which a new event may not.
            Some(_) => Draft::trusted(event)?,
            // This process's environment says nothing about the sender's.
            None => Draft::new(event, &Environment::default())?,
        };
        let relayed = original.map(|entry| self.relayed(entry));
        draft.with_provenance(Provenance { collector: Sender { token }, relayed })
    }

    /// A refusal can quote the event, and is likely to be printed.
    pub fn clean(&self, error: EventError) -> EventError {
        #[cfg(feature = "redact")]
        let error = error.cleaned(|quoted| self.redactor.redact_text(quoted).into_owned());
        error
    }

    fn relayed(&self, entry: &AuditEntry) -> Relayed {
        let relayed = Relayed {
            sequence: entry.sequence(),
            timestamp: entry.timestamp(),
            previous_hash: entry.previous_hash().map(|hash| hash.to_string()).unwrap_or_default(),
            entry_hash: entry.entry_hash().to_string(),
            agent_audit: entry.data().get(RESERVED_DATA_KEY).map(Json::from),
        };
        // A guess at a removed password could be checked against the entry's hash, and through the
        // chain against that of any later entry. So a log that redacts conceals them all, and the
        // first log's provenance, which can hold more of them and an import's source.
        #[cfg(feature = "redact")]
        if !self.redactor.is_off() {
            let mark = |text: &str| self.redactor.conceal(text);
            let as_json = |own: Json| Json::from_serialize(&mark(own.view().text()));
            return Relayed {
                previous_hash: entry
                    .previous_hash()
                    .map_or_else(String::new, |_| mark(&relayed.previous_hash)),
                entry_hash: mark(&relayed.entry_hash),
                agent_audit: relayed.agent_audit.map(|own| as_json(own).unwrap_or_default()),
                ..relayed
            };
        }
        relayed
    }
}
