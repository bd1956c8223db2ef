use std::fmt;

use crate::{MAX_DEPTH, Printable};

/// Why a text or a Rust value has no canonical form.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{kind}")]
pub struct JsonError {
    kind: JsonErrorKind,
    offset: usize,
}

/// The kinds of [`JsonError`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JsonErrorKind {
    /// The text is not JSON; this says what is wrong.
    #[error("not valid JSON: {0}")]
    Syntax(&'static str),
    /// The text ends inside a value.
    #[error("not valid JSON: it ends too early")]
    Incomplete,
    /// An object has this name twice, so readers would disagree on its value.
    #[error("the member name \"{}\" is repeated", Printable::excerpt(.0))]
    RepeatedName(String),
    /// Objects and arrays nest deeper than [`MAX_DEPTH`].
    #[error("nested deeper than the limit of {MAX_DEPTH} levels")]
    TooDeep,
    /// A Rust value could not be serialised, or a JSON value is not of the type asked for.
    #[error("{0}")]
    Unsuitable(String),
}

impl JsonError {
    /// What is wrong.
    pub fn kind(&self) -> &JsonErrorKind {
        &self.kind
    }

    /// How many bytes into the text it was noticed. Zero when there was no text.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// Whether the text is not JSON at all, as opposed to JSON that we cannot take.
    pub fn is_syntax(&self) -> bool {
        matches!(self.kind, JsonErrorKind::Syntax(_) | JsonErrorKind::Incomplete)
    }

    pub(crate) fn at(self, offset: usize) -> Self {
        Self { offset, ..self }
    }
}

impl From<JsonErrorKind> for JsonError {
    fn from(kind: JsonErrorKind) -> Self {
        Self { kind, offset: 0 }
    }
}

impl serde::ser::Error for JsonError {
    fn custom<T: fmt::Display>(message: T) -> Self {
        JsonErrorKind::Unsuitable(message.to_string()).into()
    }
}
