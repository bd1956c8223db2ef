//! The members of an event that are no field, on their way into `data`.

use super::EventError;
use crate::Adjustment;
use crate::json::parser::Parser;
use crate::json::writer::{OpenObject, Writer};
use crate::json::{JsonError, JsonErrorKind, JsonView};

/// They go straight into one open object, so that a member takes no allocation of its own.
pub(super) struct Others {
    writer: Writer,
    object: OpenObject,
    first_names: Vec<String>,
    count: usize,
}

impl Others {
    pub(super) fn new(capacity: usize) -> Result<Self, JsonError> {
        let mut writer = Writer::inside(1);
        writer.out.reserve(capacity);
        let object = writer.begin_object()?;
        Ok(Self { writer, object, first_names: Vec::new(), count: 0 })
    }

    /// Takes the value that comes next as the member `name`.
    pub(super) fn read(&mut self, name: &str, parser: &mut Parser<'_>) -> Result<(), JsonError> {
        self.count += 1;
        if self.count <= Adjustment::MAX_NAMES {
            self.first_names.push(name.to_owned());
        }
        self.writer.name(name);
        parser.value(&mut self.writer)
    }

    /// Adds the members of the event's own `data`, which is canonical, and ends the object.
    pub(super) fn join(self, data: &str) -> Result<Writer, EventError> {
        let Self { mut writer, object, first_names: first, count } = self;
        for (name, value) in JsonView(data).members() {
            writer.name(&name);
            writer.out.push_str(value.text());
        }
        writer.end_object(object).map_err(|error| match error.kind() {
            JsonErrorKind::RepeatedName(name) if JsonView(data).get(name).is_some() => {
                EventError::Clash(name.clone())
            }
            _ => error.into(),
        })?;
        writer.adjustments.push(match count == first.len() {
            true => Adjustment::KeptUnderData(first),
            false => Adjustment::ManyKeptUnderData { first, count },
        });
        Ok(writer)
    }
}
