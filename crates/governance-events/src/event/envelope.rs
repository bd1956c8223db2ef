//! An event as a CloudEvents 1.0 envelope.

use audit_core::CloudEvent;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::GovernanceEvent;

const ALL_BUT_UNRESERVED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

impl GovernanceEvent {
    /// The `source` that sinks give an envelope unless they are told another.
    pub const DEFAULT_SOURCE: &str = "/agent-os";

    /// The event as a CloudEvents 1.0 envelope.
    ///
    /// Without a `source`, that is the agent's DID, else `/agent-os/agent/` and its id. `data` is
    /// the attributes and the event's own fields; an attribute with the name of one of those is
    /// kept with the prefix `attribute_`.
    pub fn to_cloudevent(&self, source: Option<&str>) -> CloudEvent {
        let agent_id = Some(self.agent_id()).filter(|id| !id.is_empty());
        let source = match (source.filter(|s| !s.is_empty()).or(self.agent_did()), agent_id) {
            (Some(source), _) => source.to_owned(),
            (None, Some(id)) => {
                let id = utf8_percent_encode(id, ALL_BUT_UNRESERVED);
                format!("{}/agent/{id}", Self::DEFAULT_SOURCE)
            }
            (None, None) => Self::DEFAULT_SOURCE.to_owned(),
        };
        let mut data = self.attributes_with(&[
            ("action", Some(self.action())),
            ("decision", Some(self.decision())),
            ("reason", Some(self.reason())),
            ("severity", Some(self.severity.as_str())),
            ("latency_ms", None),
            ("resource", self.resource()),
            ("policy_name", self.policy_name()),
            ("agent_id", agent_id),
            ("agent_did", self.agent_did()),
        ]);
        data.insert("latency_ms", self.latency_ms);
        let extensions = [
            ("schemaversion", Some(self.schema_version())),
            ("sessionid", self.session_id()),
            ("traceid", self.trace_id()),
            ("spanid", self.span_id()),
            ("parentspanid", self.parent_span_id()),
        ];
        let event_type = self.kind.cloudevent_type();
        let envelope =
            CloudEvent::new(self.event_id(), &source, event_type, self.occurred_at, data);
        let present = extensions.into_iter().filter_map(|(name, value)| Some((name, value?)));
        present.fold(envelope, |envelope, (name, value)| envelope.with_attribute(name, value))
    }
}
