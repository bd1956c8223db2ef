use std::fmt;

use crate::json::JsonError;
use crate::{MAX_BODY_BYTES, Printable, RESERVED_TYPE_PREFIX};

/// Why an event cannot be recorded. Nothing of it was stored.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EventError {
    /// Its text is not JSON that can be stored.
    #[error(transparent)]
    Json(#[from] JsonError),
    /// Its text is JSON, but no object.
    #[error("an event must be a JSON object")]
    NotAnObject,
    /// A field is missing or has a value that it cannot hold.
    #[error("{field}: {reason}")]
    #[non_exhaustive]
    Invalid {
        /// The field's name.
        field: &'static str,
        /// What is wrong with it.
        reason: String,
    },
    /// A member would be kept under `data`, which already has one of this name.
    #[error("the member \"{}\" clashes with the same key in data", Printable::excerpt(.0))]
    Clash(String),
    /// Its type is one that only the product writes.
    #[error("event_type: types that start with \"{RESERVED_TYPE_PREFIX}\" are reserved")]
    ReservedType,
    /// The entry would be larger than [`MAX_BODY_BYTES`].
    #[error("the entry would be larger than the limit of {} MiB", MAX_BODY_BYTES >> 20)]
    TooLarge,
}

impl EventError {
    /// The field at fault, where it is one field.
    pub fn field(&self) -> Option<&'static str> {
        match self {
            Self::Invalid { field, .. } => Some(field),
            Self::Clash(_) => Some("data"),
            Self::ReservedType => Some("event_type"),
            Self::Json(_) | Self::NotAnObject | Self::TooLarge => None,
        }
    }

    pub(crate) fn invalid(field: &'static str, reason: impl fmt::Display) -> Self {
        Self::Invalid { field, reason: reason.to_string() }
    }
}
