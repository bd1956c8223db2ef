//! What the redactor needs of events and their errors. None of it is stable.

use std::collections::BTreeMap;

use super::{AuditEvent, EventError};
use crate::json::{Json, JsonError, JsonErrorKind, JsonObject};
use crate::{Adjustment, Field};

#[doc(hidden)]
impl AuditEvent {
    /// Whether it holds an error that logging it would report.
    pub fn is_faulty(&self) -> bool {
        self.error.is_some() || self.data.error().is_some()
    }

    /// The event with these fields and this `data` in place of its own, of which it keeps no copy.
    /// What its error and its adjustments quote goes through `clean`.
    pub fn rewritten(
        self,
        fields: BTreeMap<Field, String>,
        data: Option<Json>,
        clean: impl Fn(&str) -> String,
    ) -> Self {
        let mut event = Self { entry_id: self.entry_id, ..Self::blank(self.text.len()) };
        if let Some(error) = self.error.as_deref().cloned().or_else(|| self.data_error()) {
            event.refuse(error.cleaned(&clean));
        }
        for &field in Field::ALL {
            if let Some(value) = fields.get(&field).map(String::as_str).or(self.get(field)) {
                event.put(field, value);
            }
        }
        let mut adjustments = self.adjustments().to_vec();
        for adjustment in &mut adjustments {
            if let Adjustment::KeptUnderData(names)
            | Adjustment::ManyKeptUnderData { first: names, .. } = adjustment
            {
                names.iter_mut().for_each(|name| *name = clean(name));
            }
        }
        let data = data.as_ref().map_or(self.get_data(), Json::view);
        if !data.is_object() {
            event.refuse(EventError::invalid("data", "it must be a JSON object"));
        }
        event.data = JsonObject::from_canonical(data.text().to_owned(), adjustments);
        event
    }
}

#[doc(hidden)]
impl EventError {
    /// The same error, with whatever it quotes of the event put through `clean`.
    pub fn cleaned(self, clean: impl Fn(&str) -> String) -> Self {
        match self {
            Self::Invalid { field, reason } => Self::Invalid { field, reason: clean(&reason) },
            Self::Clash(name) => Self::Clash(clean(&name)),
            Self::Json(error) => {
                let kind = match error.kind() {
                    JsonErrorKind::RepeatedName(name) => JsonErrorKind::RepeatedName(clean(name)),
                    JsonErrorKind::Unsuitable(reason) => JsonErrorKind::Unsuitable(clean(reason)),
                    other => other.clone(),
                };
                Self::Json(JsonError::from(kind).at(error.offset()))
            }
            Self::NotAnObject | Self::ReservedType | Self::TooLarge => self,
        }
    }
}
