//! Reads one event from JSON as programs in other languages write it.

use super::others::Others;
use super::{AuditEvent, EventError};
use crate::json::parser::{Parser, Source};
use crate::json::writer::Writer;
use crate::json::{Json, JsonObject};
use crate::{Adjustment, Field};

impl AuditEvent {
    /// Reads one JSON object.
    ///
    /// Names match whatever their case, `_` or `-`, and a member that is `null` is absent. Others
    /// that are no field, or that a log assigns itself, are kept under `data`.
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
        parser.members(|parser, name| reading.member(parser, &name))?;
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

struct Reading {
    event: AuditEvent,
    seen: u32,
    data: Writer,
    others: Option<Others>,
    capacity: usize,
}

impl Reading {
    fn new(text_length: usize) -> Self {
        let capacity = text_length.min(1024);
        let event = AuditEvent::blank(capacity);
        Self { event, seen: 0, data: Writer::inside(1), others: None, capacity }
    }

    fn member(&mut self, parser: &mut Parser<'_>, name: &str) -> Result<(), EventError> {
        let first_byte = parser.peek();
        if parser.take_word("null") {
            return Ok(());
        }
        let Some(target) = Target::of(name) else {
            let others = match &mut self.others {
                Some(others) => others,
                none => none.insert(Others::new(self.capacity)?),
            };
            return Ok(others.read(name, parser)?);
        };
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

    fn finish(self) -> Result<AuditEvent, EventError> {
        if let Some(error) = self.event.error {
            return Err(*error);
        }
        for field in [Field::EventType, Field::AgentDid, Field::Action] {
            if self.event.get(field).is_none() {
                return Err(EventError::invalid(field.name(), "it is required"));
            }
        }
        let (mut text, mut adjustments) = into_parts(self.data);
        if let Some(others) = self.others {
            let (joined, more) = into_parts(others.join(&text)?);
            more.into_iter().for_each(|change| change.add_to(&mut adjustments));
            text = joined;
        }
        Ok(AuditEvent { data: JsonObject::from_canonical(text, adjustments), ..self.event })
    }
}

/// Frees what sorting took: a table of the members, and room for a second copy of them.
fn into_parts(mut writer: Writer) -> (String, Vec<Adjustment>) {
    if writer.out.len() > 1024 {
        writer.out.shrink_to_fit();
    }
    (writer.out, writer.adjustments)
}
