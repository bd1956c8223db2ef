//! Reads one event from JSON as programs in other languages write it.

use std::borrow::Cow;
use std::collections::HashSet;

use super::{AuditEvent, EventError};
use crate::json::parser::{Parser, Source};
use crate::json::writer::Writer;
use crate::json::{Json, JsonObject, JsonView};
use crate::{Adjustment, Field};

impl AuditEvent {
    /// Reads one JSON object.
    ///
    /// Names match whatever their case, `_` or `-`, and `null` means absent. Members that are no
    /// field, or that a log assigns itself, are kept under `data`.
    ///
    /// ```
    /// # use audit_core::{AuditEvent, Field};
    /// let text = r#"{"eventType": "x", "agent-did": "did:a", "action": "run", "host": "h1"}"#;
    /// let event = AuditEvent::from_json(text)?;
    /// assert_eq!(event.get(Field::AgentDid), Some("did:a"));
    /// assert_eq!(event.get_data().text(), r#"{"host":"h1"}"#);
    /// # Ok::<(), audit_core::EventError>(())
    /// ```
    pub fn from_json(text: &str) -> Result<Self, EventError> {
        let mut parser = Parser::new(text, Source::Input);
        if parser.peek() != Some(b'{') {
            return Err(Json::parse(text).map_or_else(Into::into, |_| EventError::NotAnObject));
        }
        let mut reading = Reading::new(text.len());
        // A bad value is held back until the end, so that a syntax error is never masked: it is
        // the only kind that leaves in doubt where the next event starts.
        parser.members(|parser, name| reading.member(parser, name))?;
        parser.end()?;
        if parser.replaced_surrogate {
            Adjustment::LoneSurrogate.add_to(&mut reading.data.adjustments);
        }
        reading.finish()
    }
}

#[derive(Clone, Copy)]
enum Target {
    Text(Field),
    EntryId,
    Data,
}

impl Target {
    fn of(name: &str) -> Option<Self> {
        let others = [Self::Data, Self::EntryId];
        let exact = Field::from_name(name).map(Self::Text);
        exact.or_else(|| others.into_iter().find(|target| target.name() == name)).or_else(|| {
            let mut all = Field::ALL.iter().map(|field| Self::Text(*field)).chain(others);
            all.find(|target| letters(name).eq(letters(target.name())))
        })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Text(field) => field.name(),
            Self::EntryId => "entry_id",
            Self::Data => "data",
        }
    }

    fn bit(self) -> u32 {
        1 << match self {
            Self::Text(field) => field as usize,
            Self::EntryId => Field::COUNT,
            Self::Data => Field::COUNT + 1,
        }
    }
}

fn letters(name: &str) -> impl Iterator<Item = u8> {
    name.bytes().filter(|byte| !matches!(byte, b'_' | b'-')).map(|byte| byte.to_ascii_lowercase())
}

struct Reading<'a> {
    event: AuditEvent,
    seen: u32,
    data: Writer,
    /// Members to keep under `data`, with their canonical values.
    others: Vec<(Cow<'a, str>, String)>,
    capacity: usize,
}

impl<'a> Reading<'a> {
    fn new(text_length: usize) -> Self {
        let capacity = text_length.min(1024);
        let event = AuditEvent::blank(capacity);
        Self { event, seen: 0, data: Writer::inside(1), others: Vec::new(), capacity }
    }

    fn member(&mut self, parser: &mut Parser<'a>, name: Cow<'a, str>) -> Result<(), EventError> {
        let first_byte = parser.peek();
        let Some(target) = Target::of(&name) else {
            let value = self.value_under_data(parser)?;
            self.others.push((name, value));
            return Ok(());
        };
        if parser.take_word("null") {
            return Ok(());
        }
        let repeated = self.seen & target.bit() != 0;
        self.seen |= target.bit();
        let complaint = match (target, first_byte) {
            _ if repeated => "it is given twice",
            (Target::Text(field), Some(b'"')) => {
                self.event.set(field, &parser.string()?);
                return Ok(());
            }
            (Target::EntryId, Some(b'"')) => {
                match parser.string()?.parse() {
                    Ok(id) => self.event.entry_id = Some(id),
                    Err(error) => self.event.refuse(EventError::invalid(target.name(), error)),
                }
                return Ok(());
            }
            (Target::Data, Some(b'{')) => {
                self.data.out.reserve(self.capacity);
                return Ok(parser.value(&mut self.data)?);
            }
            (Target::Data, _) => "it must be a JSON object",
            _ => "it must be a string",
        };
        self.event.refuse(EventError::invalid(target.name(), complaint));
        Ok(parser.value(&mut Writer::inside(1))?)
    }

    fn value_under_data(&mut self, parser: &mut Parser<'a>) -> Result<String, EventError> {
        let mut writer = Writer::inside(2);
        parser.value(&mut writer)?;
        writer.adjustments.into_iter().for_each(|change| change.add_to(&mut self.data.adjustments));
        Ok(writer.out)
    }

    fn finish(mut self) -> Result<AuditEvent, EventError> {
        if let Some(error) = self.event.error {
            return Err(*error);
        }
        for field in [Field::EventType, Field::AgentDid, Field::Action] {
            if self.event.get(field).is_none() {
                return Err(EventError::invalid(field.name(), "it is required"));
            }
        }
        if !self.others.is_empty() {
            self.keep_others_under_data()?;
        }
        self.event.data = JsonObject::from_canonical(self.data.out, self.data.adjustments);
        Ok(self.event)
    }

    fn keep_others_under_data(&mut self) -> Result<(), EventError> {
        let own = std::mem::take(&mut self.data.out);
        let object = self.data.begin_object()?;
        let mut taken = HashSet::new();
        for (name, value) in JsonView(&own).members() {
            self.data.name(&name);
            self.data.out.push_str(value.text());
            taken.insert(name);
        }
        let mut kept = Vec::new();
        for (name, value) in self.others.drain(..) {
            match (taken.contains(&name), value.as_str()) {
                (true, "null") => continue,
                (true, _) => return Err(EventError::Clash(name.into_owned())),
                (false, _) => self.data.name(&name),
            }
            self.data.out.push_str(&value);
            kept.push(name.into_owned());
        }
        if !kept.is_empty() {
            self.data.adjustments.push(Adjustment::KeptUnderData(kept));
        }
        Ok(self.data.end_object(object)?)
    }
}
