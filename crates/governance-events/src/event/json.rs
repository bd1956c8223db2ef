//! An event as a JSON object of its fields.

use audit_core::json::{Json, JsonView};
use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{GovernanceEvent, GovernanceEventKind, ReadError, Text};

impl GovernanceEvent {
    /// One line of JSON, without a line end. Absent fields are left out.
    pub fn to_json(&self) -> String {
        crate::record::to_json(self)
    }

    /// Reads what [`to_json`](Self::to_json) or the toolkit's `to_dict` gives. Unknown members are
    /// ignored, and missing ones get their defaults. Another `schema_version` is refused.
    pub fn from_json(text: &str) -> Result<Self, ReadError> {
        let json = Json::parse(text).map_err(|error| ReadError(error.to_string()))?;
        if !json.view().is_object() {
            return Err(ReadError::field("an event", "a JSON object"));
        }
        let member = |name: &str| json.view().get(name).filter(|value| !value.is_null());
        let string = |name: &str| {
            let text = |value| JsonView::as_str(value).ok_or(ReadError::field(name, "a string"));
            member(name).map(text).transpose()
        };
        if string("schema_version")?.is_some_and(|version| version != Self::SCHEMA_VERSION) {
            return Err(ReadError::field("schema_version", "\"1\" for this release"));
        }
        let kind = string("kind")?.map(|word| word.parse()).transpose()?;
        let mut event = Self::new(kind.unwrap_or(GovernanceEventKind::PolicyCheck));
        for &(field, name) in Text::ALL {
            string(name)?.inspect(|value| event.set(field, value));
        }
        if let Some(word) = string("severity")? {
            event.severity = word.parse()?;
        }
        if let Some(time) = string("occurred_at")? {
            event.occurred_at = time.parse().or(Err(ReadError::field("occurred_at", "a time")))?;
        }
        if let Some(value) = member("latency_ms") {
            // NaN and the infinities are written as strings.
            let number = value.as_f64().or_else(|| value.as_str()?.parse().ok());
            event.latency_ms = number.ok_or(ReadError::field("latency_ms", "a number"))?;
        }
        match member("attributes") {
            Some(value) if !value.is_object() => Err(ReadError::field("attributes", "an object")),
            attributes => Ok(event.with_attributes(attributes)),
        }
    }
}

impl Serialize for GovernanceEvent {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("schema_version", self.schema_version())?;
        object.serialize_entry("occurred_at", &self.occurred_at)?;
        object.serialize_entry("kind", &self.kind)?;
        object.serialize_entry("severity", &self.severity)?;
        for &(field, name) in Text::ALL {
            if !(field.is_optional() && self.get(field).is_empty()) {
                object.serialize_entry(name, self.get(field))?;
            }
        }
        object.serialize_entry("latency_ms", &self.latency_ms)?;
        object.serialize_entry("attributes", &self.attributes)?;
        object.end()
    }
}
