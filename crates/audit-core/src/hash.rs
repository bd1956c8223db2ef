use std::fmt;
use std::str::FromStr;

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::ParseError;
use crate::text::serde_as_text;

/// A SHA-256 value. Its text form is 64 lowercase hex digits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hash([u8; 32]);

impl Hash {
    /// The plain SHA-256 of `bytes`.
    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    /// The RFC 6962 leaf hash of `bytes`. Of an entry's body, this is its `entry_hash`.
    pub fn of_leaf(bytes: &[u8]) -> Self {
        Self(Sha256::new().chain_update([0]).chain_update(bytes).finalize().into())
    }

    /// Takes a value that was computed elsewhere.
    pub const fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// The raw value.
    pub const fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// The text form as ASCII, without allocating.
    pub fn to_hex(&self) -> [u8; 64] {
        let mut hex = [0; 64];
        hex.copy_from_slice(self.hex_buffer().as_str().as_bytes());
        hex
    }

    /// Compares in constant time, as a MAC must be compared.
    pub fn constant_time_eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }

    pub(crate) fn from_hex(text: &[u8]) -> Option<Self> {
        decode_lower_hex(text).map(Self)
    }

    pub(crate) fn hex_buffer(&self) -> const_hex::Buffer<32> {
        let mut buffer = const_hex::Buffer::new();
        buffer.format(&self.0);
        buffer
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.hex_buffer().as_str())
    }
}

impl FromStr for Hash {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::from_hex(text.as_bytes())
            .ok_or_else(|| ParseError::new(text, "a hash (64 lowercase hex digits)"))
    }
}

serde_as_text!(Hash);

/// Decodes hex as format 1 spells it. Upper case would give one value two spellings.
pub(crate) fn decode_lower_hex<const N: usize>(text: &[u8]) -> Option<[u8; N]> {
    let is_lower_hex = |byte: &u8| byte.is_ascii_digit() | (b'a'..=b'f').contains(byte);
    let mut bytes = [0; N];
    // Folding, unlike `all`, has no early exit and so is vectorised.
    let valid = text.iter().fold(true, |valid, byte| valid & is_lower_hex(byte));
    (valid && const_hex::decode_to_slice(text, &mut bytes).is_ok()).then_some(bytes)
}
