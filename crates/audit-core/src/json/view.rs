use std::borrow::Cow;
use std::fmt;

use serde::de::DeserializeOwned;
use serde::ser::Error as _;
use serde::{Serialize, Serializer};

use super::{JsonError, scan, string};
use crate::Hash;

/// A borrowed JSON value in canonical form. Two views are equal when their values are.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct JsonView<'a>(pub(crate) &'a str);

impl<'a> JsonView<'a> {
    /// The canonical text.
    pub fn text(self) -> &'a str {
        self.0
    }

    /// The SHA-256 of the canonical text.
    pub fn hash(self) -> Hash {
        Hash::of(self.0.as_bytes())
    }

    /// The member called `name`, if this is an object that has one.
    pub fn get(self, name: &str) -> Option<Self> {
        self.members().find(|(candidate, _)| candidate == name).map(|(_, value)| value)
    }

    /// An object's members in canonical order. Other values have none.
    pub fn members(self) -> impl Iterator<Item = (Cow<'a, str>, JsonView<'a>)> {
        let mut at = if self.is_object() { 1 } else { self.0.len() };
        std::iter::from_fn(move || {
            let (name_end, _) = scan::string(self.0.as_bytes(), at)?;
            let name = string::unescape(&self.0[at + 1..name_end - 1]);
            at = name_end + 1;
            Some((name, self.next_value(&mut at)?))
        })
    }

    /// An array's items. Other values have none.
    pub fn items(self) -> impl Iterator<Item = JsonView<'a>> {
        let mut at = if self.is_array() { 1 } else { self.0.len() };
        std::iter::from_fn(move || self.next_value(&mut at))
    }

    /// Whether this is an object.
    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    /// Whether this is an array.
    pub fn is_array(self) -> bool {
        self.0.starts_with('[')
    }

    /// Whether this is `null`.
    pub fn is_null(self) -> bool {
        self.0 == "null"
    }

    /// The text, if this is a string.
    pub fn as_str(self) -> Option<Cow<'a, str>> {
        Some(string::unescape(self.0.strip_prefix('"')?.strip_suffix('"')?))
    }

    /// The value, if this is `true` or `false`.
    pub fn as_bool(self) -> Option<bool> {
        self.0.parse().ok()
    }

    /// The value, if this is an integer that fits.
    pub fn as_u64(self) -> Option<u64> {
        self.0.parse().ok()
    }

    /// The value, if this is an integer that fits.
    pub fn as_i64(self) -> Option<i64> {
        self.0.parse().ok()
    }

    /// The nearest double, if this is a number.
    pub fn as_f64(self) -> Option<f64> {
        self.0.parse().ok()
    }

    /// Converts to a Rust type, such as your own struct or a `serde_json::Value`.
    pub fn deserialize<T: DeserializeOwned>(self) -> Result<T, JsonError> {
        serde_json::from_str(self.0).map_err(JsonError::custom)
    }

    /// Takes the value at `at`, and moves `at` past the comma or bracket after it.
    fn next_value(self, at: &mut usize) -> Option<Self> {
        let start = *at;
        let end = scan::value(self.0, start, 0)?;
        *at = end + 1;
        Some(Self(&self.0[start..end]))
    }
}

impl fmt::Display for JsonView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl fmt::Debug for JsonView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl Serialize for JsonView<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.is_object() {
            serializer.collect_map(self.members())
        } else if self.is_array() {
            serializer.collect_seq(self.items())
        } else if let Some(text) = self.as_str() {
            serializer.serialize_str(&text)
        } else if let Some(truth) = self.as_bool() {
            serializer.serialize_bool(truth)
        } else if let Some(number) = self.as_u64() {
            serializer.serialize_u64(number)
        } else if let Some(number) = self.as_i64() {
            serializer.serialize_i64(number)
        } else if let Some(number) = self.as_f64() {
            // Digits past 64 bits were a double before they were stored, so nothing is lost.
            serializer.serialize_f64(number)
        } else {
            serializer.serialize_unit()
        }
    }
}

/// Has a type that owns JSON compare, display and serialise as its `view()` does.
macro_rules! same_as_view {
    ($type:ty) => {
        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                self.view() == other.view()
            }
        }

        impl Eq for $type {}

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.view().text())
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.view().serialize(serializer)
            }
        }
    };
}
pub(super) use same_as_view;
