//! CloudEvents 1.0 in its JSON format.

use std::borrow::Cow;
use std::collections::BTreeMap;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::json::string::write_quoted;
use crate::json::{JsonObject, JsonView};
use crate::{AuditEntry, Field, Timestamp};

/// The fields in an entry's `data`, in the envelope. The first five are there even when absent.
const DATA_FIELDS: [Field; 10] = [
    Field::Action,
    Field::Resource,
    Field::Outcome,
    Field::PolicyDecision,
    Field::MatchedRule,
    Field::PolicyVersion,
    Field::ArgumentsHash,
    Field::ApproverDid,
    Field::IssuedAt,
    Field::CompletedAt,
];

const EXTENSION_FIELDS: [(&str, Field); 6] = [
    ("traceid", Field::TraceId),
    ("sessionid", Field::SessionId),
    ("targetdid", Field::TargetDid),
    ("sandboxid", Field::SandboxId),
    ("environment", Field::Environment),
    ("computedriver", Field::ComputeDriver),
];

/// A CloudEvents 1.0 envelope whose attributes are text and whose data is a JSON object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CloudEvent {
    attributes: BTreeMap<&'static str, String>,
    data: JsonObject,
}

impl AuditEntry {
    /// The entry as a CloudEvents 1.0 envelope.
    pub fn to_cloudevent(&self) -> CloudEvent {
        let mut data = JsonObject::from_canonical(self.data().text().to_owned(), Vec::new());
        let mut fields = BTreeMap::new();
        for (position, field) in DATA_FIELDS.into_iter().enumerate() {
            // Moved even when the real field is absent, or a caller's key could pose as it.
            if self.data().text().contains(field.name()) {
                data.move_aside(field.name(), "data_");
            }
            if position < 5 || self.get(field).is_some() {
                fields.insert(field.name(), self.get(field));
            }
        }
        data.extend(fields);

        let id = self.entry_id().to_string();
        let event_type = format!("ai.agentmesh.{}", type_suffix(self.event_type().as_str()));
        let previous = self.previous_hash().map(|hash| hash.to_string()).unwrap_or_default();
        let mut event = CloudEvent::new(&id, self.agent_did(), &event_type, self.timestamp(), data)
            .with_attribute("agentmeshentryhash", &self.entry_hash().to_string())
            .with_attribute("agentmeshprevioushash", &previous)
            // A string, because a CloudEvents integer has only 32 bits.
            .with_attribute("auditsequence", &self.sequence().to_string());
        for (name, field) in EXTENSION_FIELDS {
            if let Some(value) = self.get(field) {
                event = event.with_attribute(name, value);
            }
        }
        event
    }
}

impl CloudEvent {
    /// An envelope with the required attributes. A `source` that is no URI reference is
    /// percent-encoded.
    pub fn new(
        id: &str,
        source: &str,
        event_type: &str,
        time: Timestamp,
        data: JsonObject,
    ) -> Self {
        Self { attributes: BTreeMap::new(), data }
            .with_attribute("specversion", "1.0")
            .with_attribute("id", id)
            .with_attribute("source", &uri_reference(source))
            .with_attribute("type", event_type)
            .with_attribute("time", &time.to_string())
            .with_attribute("datacontenttype", "application/json")
    }

    /// Sets an attribute, whose name should be lowercase letters and digits, and not `data`.
    /// Control characters and noncharacters, which CloudEvents forbids, are percent-encoded.
    #[must_use]
    pub fn with_attribute(mut self, name: &'static str, value: &str) -> Self {
        let plain = value.bytes().take_while(|byte| matches!(byte, b' '..=b'~')).count();
        let mut allowed = value[..plain].to_owned();
        for c in value[plain..].chars() {
            let is_noncharacter = matches!(c, '\u{fdd0}'..='\u{fdef}') || c as u16 >= 0xfffe;
            if c.is_control() || is_noncharacter {
                allowed.extend(utf8_percent_encode(c.encode_utf8(&mut [0; 4]), NON_ALPHANUMERIC));
            } else {
                allowed.push(c);
            }
        }
        self.attributes.insert(name, allowed);
        self
    }

    /// Reads an attribute, such as `type` or an extension.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.get(name).map(String::as_str)
    }

    /// Every attribute, in order of name.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.attributes.iter().map(|(name, value)| (*name, value.as_str()))
    }

    /// The payload.
    pub fn data(&self) -> JsonView<'_> {
        self.data.view()
    }

    /// The envelope as one line of JSON, without a line end.
    pub fn to_json(&self) -> String {
        let lengths = self.attributes().map(|(name, value)| name.len() + value.len() + 6);
        let mut json = String::with_capacity(lengths.sum::<usize>() + self.data().text().len() + 9);
        json.push('{');
        for (name, value) in self.attributes() {
            write_quoted(&mut json, name);
            json.push(':');
            write_quoted(&mut json, value);
            json.push(',');
        }
        json.extend(["\"data\":", self.data().text(), "}"]);
        json
    }
}

impl Serialize for CloudEvent {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(self.attributes.len() + 1))?;
        self.attributes().try_for_each(|(name, value)| map.serialize_entry(name, value))?;
        map.serialize_entry("data", &self.data)?;
        map.end()
    }
}

fn type_suffix(event_type: &str) -> &str {
    match event_type {
        "tool_invocation" => "tool.invoked",
        "tool_blocked" => "tool.blocked",
        "policy_evaluation" => "policy.evaluation",
        "policy_violation" => "policy.violation",
        "trust_handshake" => "trust.handshake",
        "trust_score_updated" => "trust.score.updated",
        "agent_registered" => "agent.registered",
        "agent_verified" => "agent.verified",
        "audit_integrity" => "audit.integrity.verified",
        other => other,
    }
}

fn uri_reference(text: &str) -> Cow<'_, str> {
    const ALL_BUT_UNRESERVED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    match text {
        "" => "/".into(),
        _ if is_uri_reference(text) => text.into(),
        _ => utf8_percent_encode(text, ALL_BUT_UNRESERVED).into(),
    }
}

/// RFC 3986, 4.1, erring towards no: an IPv6 host is encoded although it need not be.
fn is_uri_reference(text: &str) -> bool {
    let made_of = |text: &str, others: &str| {
        text.chars().all(|c| c.is_ascii_alphanumeric() || others.contains(c))
    };
    let starts_with_hex_pair =
        |rest: &str| rest.as_bytes().get(..2).is_some_and(|x| x.iter().all(u8::is_ascii_hexdigit));
    let is_scheme = |text: &str| made_of(text, "+-.") && text.starts_with(char::is_alphabetic);
    let after_scheme = match text.split_once(':').filter(|(s, _)| !s.contains(['/', '?', '#'])) {
        Some((scheme, _)) if !is_scheme(scheme) => return false,
        Some((_, rest)) => rest,
        None => text,
    };
    let authority = after_scheme.strip_prefix("//").and_then(|s| s.split(['/', '?', '#']).next());
    let host_and_port = authority.map_or("", |all| all.split_once('@').map_or(all, |(_, s)| s));
    let (host, port) = host_and_port.split_once(':').unwrap_or((host_and_port, ""));
    made_of(text, "-._~!$&'()*+,;=:@/?#%")
        && text.split('%').skip(1).all(starts_with_hex_pair)
        && text.matches('#').count() <= 1
        && !host.contains('@')
        && port.bytes().all(|byte| byte.is_ascii_digit())
}
