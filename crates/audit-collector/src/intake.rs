//! The one place where the text of an incoming event becomes a draft.

use agent_audit::json::{Json, JsonView};
use agent_audit::redact::Redactor;
use agent_audit::service::{Draft, RESERVED_DATA_KEY, RESERVED_TYPE_PREFIX, check_event_size};
use agent_audit::{AuditEntry, AuditEvent, Environment, EventError, Field, Hash, Timestamp};
use serde::{Serialize, Serializer};

use crate::Token;
use crate::reply::Refusal;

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

pub fn draft(text: &str, token: &Token, redactor: &Redactor) -> Result<Draft, Refusal> {
    check_event_size(text)?;
    let original = whole_entry(text);
    let clean = |error: EventError| error.cleaned(|quoted| redactor.redact_text(quoted).into());
    let event = match &original {
        Some(entry) => relay(entry),
        None => AuditEvent::from_json(text).map_err(clean)?,
    };
    let permission = token.may_act_as(event.get(Field::AgentDid).unwrap_or_default());
    let event = redactor.redact_event(event);
    let draft = match original {
        // An imported entry may have an empty field, which a new event may not.
        Some(_) => Draft::trusted(event)?,
        // The collector's own environment says nothing about the agent's.
        None => Draft::new(event, &Environment::default())?,
    };
    permission?;
    let collector = Sender { token: token.name() };
    let relayed = original.as_ref().map(|entry| Relayed::of(entry, redactor));
    Ok(draft.with_provenance(Provenance { collector, relayed })?)
}

/// Anything less than an entry whose hash holds is an event like any other.
fn whole_entry(text: &str) -> Option<AuditEntry> {
    let entry =
        text.contains("\"format_version\"").then(|| AuditEntry::from_json(text.trim_ascii()));
    entry?.ok().filter(AuditEntry::verify_hash)
}

fn relay(entry: &AuditEntry) -> AuditEvent {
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
    event.data(CallersData(entry.data()))
}

impl Relayed {
    /// A guess at a removed password could be checked against the entry's hash, and through the
    /// chain against that of any later entry. So a log that redacts conceals them all, and the
    /// first log's provenance, which can hold more of them and an import's source.
    fn of(entry: &AuditEntry, redactor: &Redactor) -> Self {
        let conceal = |hash: Hash| redactor.conceal(&hash.to_string());
        let provenance = |own: JsonView<'_>| match redactor.is_off() {
            true => own.into(),
            false => Json::from_serialize(&redactor.conceal(own.text())).unwrap_or_default(),
        };
        Self {
            sequence: entry.sequence(),
            timestamp: entry.timestamp(),
            previous_hash: entry.previous_hash().map(conceal).unwrap_or_default(),
            entry_hash: conceal(entry.entry_hash()),
            agent_audit: entry.data().get(RESERVED_DATA_KEY).map(provenance),
        }
    }
}

struct CallersData<'a>(JsonView<'a>);

impl Serialize for CallersData<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.members().filter(|(name, _)| name != RESERVED_DATA_KEY))
    }
}
