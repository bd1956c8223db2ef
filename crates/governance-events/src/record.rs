use audit_core::Timestamp;
use audit_core::json::{Json, JsonObject, JsonView};
use serde::Serialize;

use crate::GovernanceEvent;

/// One decision, as a backend receives it. The toolkit calls this `AuditEntry` too.
///
/// Building one never fails: a value that cannot be serialised is replaced by a string that says
/// why. It serialises as an object of its eight fields.
#[derive(Clone, Debug, PartialEq, Serialize, fieldwork::Fieldwork)]
#[fieldwork(get(doc_template = "{}"), with(doc_template = "Sets this field: {}"), into)]
pub struct DecisionRecord {
    /// When the decision was made.
    #[field(copy)]
    timestamp: Timestamp,
    /// What kind of record it is.
    #[field(with = false)]
    event_type: String,
    /// Who acted.
    agent_id: String,
    /// What was ruled on.
    action: String,
    /// The ruling, such as `allow` or `deny`.
    decision: String,
    /// Why, for a person.
    reason: String,
    /// How long the ruling took.
    #[field(into = false)]
    latency_ms: f64,
    #[field(skip)]
    metadata: JsonObject,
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
