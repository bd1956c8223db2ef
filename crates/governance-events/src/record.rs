use audit_core::Timestamp;
use audit_core::json::{Json, JsonObject, JsonView};
use serde::Serialize;

use crate::GovernanceEvent;

/// One decision, as a backend receives it. The toolkit calls this `AuditEntry` too.
///
/// Building one never fails: a value that cannot be serialised is replaced by a string that says
/// why. It serialises as an object of its eight fields.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct DecisionRecord {
    timestamp: Timestamp,
    event_type: String,
    agent_id: String,
    action: String,
    decision: String,
    reason: String,
    latency_ms: f64,
    metadata: JsonObject,
}

macro_rules! text_fields {
    ($($(#[$doc:meta])* $name:ident, $setter:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name(&self) -> &str {
            &self.$name
        }

        #[doc = concat!("Sets [`", stringify!($name), "`](Self::", stringify!($name), ").")]
        #[must_use]
        pub fn $setter(self, $name: impl Into<String>) -> Self {
            Self { $name: $name.into(), ..self }
        }
    )*};
}

impl DecisionRecord {
    /// A record of this type, made now, whose other fields are empty.
    pub fn new(event_type: impl Into<String>) -> Self {
        Self {
            timestamp: Timestamp::now(),
            event_type: event_type.into(),
            agent_id: String::new(),
            action: String::new(),
            decision: String::new(),
            reason: String::new(),
            latency_ms: 0.0,
            metadata: JsonObject::new(),
        }
    }

    /// What kind of record it is.
    pub fn event_type(&self) -> &str {
        &self.event_type
    }

    text_fields! {
        /// Who acted.
        agent_id, with_agent_id;
        /// What was ruled on.
        action, with_action;
        /// The ruling, such as `allow` or `deny`.
        decision, with_decision;
        /// Why, for a person.
        reason, with_reason;
    }

    /// When the decision was made.
    pub fn timestamp(&self) -> Timestamp {
        self.timestamp
    }

    /// Sets [`timestamp`](Self::timestamp).
    #[must_use]
    pub fn with_timestamp(self, time: impl Into<Timestamp>) -> Self {
        Self { timestamp: time.into(), ..self }
    }

    /// How long the ruling took.
    pub fn latency_ms(&self) -> f64 {
        self.latency_ms
    }

    /// Sets [`latency_ms`](Self::latency_ms).
    #[must_use]
    pub fn with_latency_ms(self, latency_ms: f64) -> Self {
        Self { latency_ms, ..self }
    }

    /// The caller's own details: always an object.
    pub fn metadata(&self) -> JsonView<'_> {
        self.metadata.view()
    }

    /// Adds one member to the metadata.
    #[must_use]
    pub fn with_meta(mut self, name: &str, value: impl Serialize) -> Self {
        self.metadata.insert_or_explain(name, value);
        self
    }

    /// Adds every member of a struct, map or JSON object to the metadata. `()` adds nothing, and
    /// any other value goes under `metadata`.
    #[must_use]
    pub fn with_metadata(mut self, members: impl Serialize) -> Self {
        self.metadata.extend_or_explain("metadata", members);
        self
    }

    /// One line of JSON, without a line end.
    pub fn to_json(&self) -> String {
        to_json(self)
    }
}

/// What [`AuditBackendSinkAdapter`](crate::AuditBackendSinkAdapter) writes. The kind becomes the
/// type, and the fields that a record lacks join the attributes in its metadata. An attribute with
/// the name of such a field is kept with the prefix `attribute_`.
impl From<&GovernanceEvent> for DecisionRecord {
    fn from(event: &GovernanceEvent) -> Self {
        let metadata = event.attributes_with(&[
            ("event_id", Some(event.event_id())),
            ("schema_version", Some(event.schema_version())),
            ("severity", Some(event.severity().as_str())),
            ("agent_did", event.agent_did()),
            ("session_id", event.session_id()),
            ("resource", event.resource()),
            ("policy_name", event.policy_name()),
            ("trace_id", event.trace_id()),
            ("span_id", event.span_id()),
            ("parent_span_id", event.parent_span_id()),
        ]);
        Self {
            timestamp: event.occurred_at(),
            event_type: event.kind().as_str().to_owned(),
            agent_id: event.agent_id().to_owned(),
            action: event.action().to_owned(),
            decision: event.decision().to_owned(),
            reason: event.reason().to_owned(),
            latency_ms: event.latency_ms(),
            metadata,
        }
    }
}

/// For a record or an event, whose one object has already been held to the limit on nesting.
pub(crate) fn to_json(value: &impl Serialize) -> String {
    Json::from_serialize(value).map(|json| json.to_string()).unwrap_or_default()
}
