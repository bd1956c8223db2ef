//! The encodings that text is saved in.

use std::borrow::Cow;
use std::char::DecodeUtf16Error;

use crate::text::ParseError;

/// Reads a small file as people save it: UTF-8 with or without a byte-order mark, or UTF-16
/// with one. Every kind of line end becomes LF.
///
/// The error does not quote the content, which may be a secret.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>, ParseError> {
    let text = match Utf16::from_mark(bytes) {
        Some(_) if bytes.len() % 2 == 1 => None,
        Some(order) => order.decode(&bytes[2..]).collect::<Result<_, _>>().ok().map(Cow::Owned),
        None => {
            let unmarked = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
            str::from_utf8(unmarked).ok().map(Cow::Borrowed)
        }
    };
    let text = text.filter(|text| !text.contains('\0')).ok_or_else(|| {
        ParseError::unquoted("text in UTF-8, or in UTF-16 with a byte-order mark")
    })?;
    if text.contains('\r') {
        return Ok(Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n")));
    }
    Ok(text)
}

/// A byte order of UTF-16.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Utf16 {
    /// As Windows writes it.
    LittleEndian,
    /// The high byte of each unit comes first.
    BigEndian,
}

impl Utf16 {
    /// The order that the first two bytes name, if they are a byte-order mark.
    pub fn from_mark(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0xff, 0xfe, ..] => Some(Self::LittleEndian),
            [0xfe, 0xff, ..] => Some(Self::BigEndian),
            _ => None,
        }
    }

    /// The characters, with an error for each half of a surrogate pair that stands alone. An odd
    /// byte at the end is left out.
    pub fn decode(self, bytes: &[u8]) -> impl Iterator<Item = Result<char, DecodeUtf16Error>> {
        char::decode_utf16(bytes.as_chunks().0.iter().map(move |&pair| match self {
            Self::LittleEndian => u16::from_le_bytes(pair),
            Self::BigEndian => u16::from_be_bytes(pair),
        }))
    }
}
