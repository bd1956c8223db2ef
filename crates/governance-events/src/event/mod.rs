//! An event for the processor.

mod envelope;
mod error;
mod json;
mod kind;

use audit_core::Timestamp;
use audit_core::json::{JsonObject, JsonView};
use serde::Serialize;
use uuid::Uuid;

pub use error::ReadError;
pub use kind::{GovernanceEventKind, Severity};

/// Something that a policy gate saw or decided. Sinks get it by reference, and cannot change it.
///
/// Building one never fails: a value that cannot be serialised is replaced by a string that says
/// why. An optional field that is set to an empty string is absent.
#[derive(Clone, derive_more::Debug, fieldwork::Fieldwork)]
#[debug("GovernanceEvent({})", self.to_json())]
#[fieldwork(opt_in, get(doc_template = "{}"), with(doc_template = "Sets this field: {}"))]
pub struct GovernanceEvent {
    /// Every text field end to end, so that an event costs one allocation for all of them.
    text: String,
    spans: [(u32, u32); Text::ALL.len()],
    /// When it happened.
    #[field(get(copy), with(into))]
    occurred_at: Timestamp,
    /// What kind of thing happened.
    #[field(get(copy))]
    kind: GovernanceEventKind,
    /// How much it matters.
    #[field(get(copy), with)]
    severity: Severity,
    /// How long the ruling took.
    #[field(get, with)]
    latency_ms: f64,
    attributes: JsonObject,
}

macro_rules! text_fields {
    ($($(#[$doc:meta])* $variant:ident: $type:ty = $name:ident, $setter:ident;)*) => {
        #[derive(Clone, Copy)]
        enum Text { $($variant,)* }

        impl Text {
            const ALL: &[(Text, &str)] = &[$((Text::$variant, stringify!($name)),)*];
        }

        impl GovernanceEvent {$(
            $(#[$doc])*
            pub fn $name(&self) -> $type {
                FromText::from_text(self.get(Text::$variant))
            }

            #[doc = concat!("Sets [`", stringify!($name), "`](Self::", stringify!($name), ").")]
            #[must_use]
            #[inline]
            pub fn $setter(mut self, $name: impl AsRef<str>) -> Self {
                self.set(Text::$variant, $name.as_ref());
                self
            }
        )*}
    };
}

impl GovernanceEvent {
    /// The only `schema_version` that this release writes and reads.
    pub const SCHEMA_VERSION: &str = "1";

    /// An event that occurs now, with a new id and the severity `info`.
    pub fn new(kind: GovernanceEventKind) -> Self {
        let event = Self {
            text: String::with_capacity(120),
            spans: Default::default(),
            occurred_at: Timestamp::now(),
            kind,
            severity: Severity::Info,
            latency_ms: 0.0,
            attributes: JsonObject::new(),
        };
        event.with_event_id(Uuid::new_v4().simple().encode_lower(&mut [0; 32]))
    }

    /// The version of the event's shape.
    pub fn schema_version(&self) -> &str {
        Self::SCHEMA_VERSION
    }

    /// The caller's own details: always an object.
    pub fn attributes(&self) -> JsonView<'_> {
        self.attributes.view()
    }

    /// Adds one attribute.
    #[must_use]
    pub fn with_attribute(mut self, name: &str, value: impl Serialize) -> Self {
        self.attributes.insert_or_explain(name, value);
        self
    }

    /// Adds every member of a struct, map or JSON object. Any other value goes under `attributes`.
    #[must_use]
    pub fn with_attributes(mut self, members: impl Serialize) -> Self {
        self.attributes.extend_or_explain("attributes", members);
        self
    }

    /// The attributes with `fields` among them. An attribute with a field's name moves aside even
    /// if the field is absent, or it could pose as the field.
    pub(crate) fn attributes_with(&self, fields: &[(&str, Option<&str>)]) -> JsonObject {
        let mut merged = self.attributes.clone();
        for (name, value) in fields {
            merged.move_aside(name, "attribute_");
            value.inspect(|value| merged.insert(name, value));
        }
        merged
    }

    fn get(&self, field: Text) -> &str {
        let (start, end) = self.spans[field as usize];
        &self.text[start as usize..end as usize]
    }

    #[inline]
    fn set(&mut self, field: Text, value: &str) {
        const TOO_LONG: &str = "[not recorded: the event's text is past 2 GiB]";
        let start = self.text.len();
        self.text.push_str(if start + value.len() > 1 << 31 { TOO_LONG } else { value });
        self.spans[field as usize] = (start as u32, self.text.len() as u32);
    }
}

text_fields! {
    /// The event's name: unless set, a UUID v4 as 32 hex digits.
    EventId: &str = event_id, with_event_id;
    /// Who acted.
    AgentId: &str = agent_id, with_agent_id;
    /// What was ruled on.
    Action: &str = action, with_action;
    /// The ruling, such as `allow` or `deny`.
    Decision: &str = decision, with_decision;
    /// Why, for a person.
    Reason: &str = reason, with_reason;
    /// The agent's decentralised identifier.
    AgentDid: Option<&str> = agent_did, with_agent_did;
    /// The session that the event belongs to.
    SessionId: Option<&str> = session_id, with_session_id;
    /// What was acted on.
    Resource: Option<&str> = resource, with_resource;
    /// The policy that ruled.
    PolicyName: Option<&str> = policy_name, with_policy_name;
    /// The distributed trace that the event belongs to.
    TraceId: Option<&str> = trace_id, with_trace_id;
    /// Its span in that trace.
    SpanId: Option<&str> = span_id, with_span_id;
    /// The parent of that span.
    ParentSpanId: Option<&str> = parent_span_id, with_parent_span_id;
}

impl Text {
    fn is_optional(self) -> bool {
        self as usize >= Self::AgentDid as usize
    }
}

trait FromText<'a> {
    fn from_text(text: &'a str) -> Self;
}

impl<'a> FromText<'a> for &'a str {
    fn from_text(text: &'a str) -> Self {
        text
    }
}

impl<'a> FromText<'a> for Option<&'a str> {
    fn from_text(text: &'a str) -> Self {
        Some(text).filter(|text| !text.is_empty())
    }
}

impl PartialEq for GovernanceEvent {
    fn eq(&self, other: &Self) -> bool {
        self.to_json() == other.to_json()
    }
}
