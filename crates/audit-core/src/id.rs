use std::fmt;
use std::str::FromStr;

use crate::ParseError;
use crate::hash::decode_lower_hex;
use crate::text::serde_as_text;

const PREFIX: &str = "audit_";

/// The name of an entry, unique in its log: `audit_` and 16 lowercase hex digits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EntryId(u64);

impl EntryId {
    /// The id whose digits spell `bits`. Choose them at random, or by hashing a request's own id.
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// The number that the digits spell.
    pub const fn to_bits(self) -> u64 {
        self.0
    }

    pub(crate) fn from_ascii(text: &[u8]) -> Option<Self> {
        let digits = text.strip_prefix(PREFIX.as_bytes())?;
        decode_lower_hex(digits).map(|bytes| Self(u64::from_be_bytes(bytes)))
    }

    pub(crate) fn write_to(self, out: &mut String) {
        out.push_str(PREFIX);
        out.push_str(const_hex::Buffer::<8>::new().format(&self.0.to_be_bytes()));
    }
}

impl fmt::Display for EntryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.write_to(&mut text);
        f.pad(&text)
    }
}

impl FromStr for EntryId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::from_ascii(text.as_bytes()).ok_or_else(|| {
            ParseError::new(text, "an entry id (audit_ and 16 lowercase hex digits)")
        })
    }
}

serde_as_text!(EntryId);
