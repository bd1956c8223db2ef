use serde::Serialize;

use super::parser::{Parser, Source};
use super::view::same_as_view;
use super::writer::Writer;
use super::{JsonError, JsonView};
use crate::{Adjustment, Hash};

/// A JSON value, owned, in canonical form. Look inside it through [`view`](Self::view).
#[derive(Clone, Debug)]
pub struct Json {
    text: String,
    adjustments: Vec<Adjustment>,
}

impl Json {
    /// Reads JSON from a caller, including Python's `NaN` and `Infinity`.
    pub fn parse(text: &str) -> Result<Self, JsonError> {
        Self::build(0, |writer| Parser::new(text, Source::Input).document(writer))
    }

    /// Reads a copy of something that was stored, where an integer of any size stays a number
    /// and nothing may need an [`Adjustment`]. It may nest one level past the limit, as a proof
    /// does around its entry.
    pub fn parse_stored(text: &str) -> Result<Self, JsonError> {
        Self::build(-1, |writer| Parser::new(text, Source::Stored).document(writer))
    }

    /// Converts a Rust value, with the same shapes as `serde_json`.
    pub fn from_serialize<T: Serialize + ?Sized>(value: &T) -> Result<Self, JsonError> {
        Self::build(0, |writer| value.serialize(writer))
    }

    /// The canonical text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The value, for reading.
    pub fn view(&self) -> JsonView<'_> {
        JsonView(&self.text)
    }

    /// What had to change for the value to have a canonical form.
    pub fn adjustments(&self) -> &[Adjustment] {
        &self.adjustments
    }

    fn build(
        depth: isize,
        write: impl FnOnce(&mut Writer) -> Result<(), JsonError>,
    ) -> Result<Self, JsonError> {
        let mut writer = Writer::inside(depth);
        write(&mut writer)?;
        Ok(Self { text: writer.out, adjustments: writer.adjustments })
    }
}

/// `null`.
impl Default for Json {
    fn default() -> Self {
        JsonView("null").into()
    }
}

same_as_view!(Json);

impl From<JsonView<'_>> for Json {
    fn from(view: JsonView<'_>) -> Self {
        Self { text: view.0.to_owned(), adjustments: Vec::new() }
    }
}

/// The SHA-256 of `arguments` as canonical JSON: the value of an entry's `arguments_hash`.
///
/// ```
/// let one = audit_core::arguments_hash(&serde_json::json!({"a": 1.0, "b": [true]}))?;
/// assert_eq!(one, audit_core::Hash::of(br#"{"a":1,"b":[true]}"#));
/// # Ok::<(), audit_core::json::JsonError>(())
/// ```
pub fn arguments_hash<T: Serialize + ?Sized>(arguments: &T) -> Result<Hash, JsonError> {
    Ok(Json::from_serialize(arguments)?.view().hash())
}
