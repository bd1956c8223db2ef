//! Turns bytes in any accepted encoding into UTF-8 with LF line ends.

use std::borrow::Cow;
use std::mem;

use audit_core::Utf16;

/// The byte-order mark in UTF-8. It stays in the text, because `cat` can put one anywhere.
pub(super) const MARK: &[u8] = "\u{feff}".as_bytes();

/// How inputs begin, the first match winning. `^` stands for a byte that can start a JSON
/// document and `?` for any ASCII text.
const SIGNATURES: &[(&[u8], Encoding)] = &[
    (b"\xff\xfe\0\0", UTF_32),
    (b"\0\0\xfe\xff", UTF_32),
    (b"^\0\0\0?\0\0\0", UTF_32),
    (b"\0\0\0^\0\0\0?", UTF_32),
    (b"\xff\xfe", Encoding::Utf16(Utf16::LittleEndian)),
    (b"\xfe\xff", Encoding::Utf16(Utf16::BigEndian)),
    (b"^\0?\0", UNMARKED_UTF_16),
    (b"\0^\0?", UNMARKED_UTF_16),
    (b"\x1f\x8b", Encoding::Unsupported("compressed with gzip; decompress it first")),
    (b"\x28\xb5\x2f\xfd", Encoding::Unsupported("compressed with zstd; decompress it first")),
    (b"\xfd7zXZ\0", Encoding::Unsupported("compressed with xz; decompress it first")),
    (b"BZh?1AY&SY", Encoding::Unsupported("compressed with bzip2; decompress it first")),
    (b"PK\x03\x04", Encoding::Unsupported("a zip archive; unpack it first")),
];
const UTF_32: Encoding = Encoding::Unsupported("UTF-32; convert it to UTF-8");
const UNMARKED_UTF_16: Encoding =
    Encoding::Unsupported("UTF-16 without a byte-order mark; convert it to UTF-8");

#[derive(Clone, Copy, Debug)]
enum Encoding {
    Utf8,
    Utf16(Utf16),
    Unsupported(&'static str),
}

/// Decodes a stream given in pieces of any size.
///
/// UTF-8 passes through unchecked, so that a bad byte can cost only the value that holds it.
#[derive(Debug, Default)]
pub(crate) struct Decoder {
    encoding: Option<Encoding>,
    /// The first bytes until they settle the encoding, or a part of a character of UTF-16.
    held: Vec<u8>,
    after_cr: bool,
    /// Whether the last character of UTF-16 was a backslash that starts an escape.
    escaping: bool,
}

impl Decoder {
    /// Appends the text of `bytes` to `out`. No bytes mean that the stream has ended.
    ///
    /// The error says what the stream is, when it is nothing that can be read.
    pub(crate) fn decode(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> Result<(), &'static str> {
        let ended = bytes.is_empty();
        let bytes = match mem::take(&mut self.held) {
            held if held.is_empty() => Cow::Borrowed(bytes),
            held => Cow::Owned([&held, bytes].concat()),
        };
        self.encoding = self.encoding.or_else(|| detect(&bytes, ended));
        match self.encoding {
            None => self.held = bytes.into_owned(),
            Some(Encoding::Utf8) => self.append_with_lf(&bytes, out),
            Some(Encoding::Utf16(order)) => {
                let text = self.utf16(order, &bytes, ended);
                self.append_with_lf(text.as_bytes(), out);
            }
            Some(Encoding::Unsupported(what)) => return Err(what),
        }
        Ok(())
    }

    fn utf16(&mut self, order: Utf16, bytes: &[u8], ended: bool) -> String {
        let (mut text, mut used) = (String::with_capacity(bytes.len() / 2), 0);
        for decoded in order.decode(bytes) {
            match &decoded {
                Ok(c) => text.push(*c),
                // Its other half may be in the next piece.
                Err(_) if !ended && bytes.len() - used < 4 => break,
                // An escape here would pair with that backslash and make bad JSON good.
                Err(_) if self.escaping => text.push(char::REPLACEMENT_CHARACTER),
                // The parser replaces it, and tells the user so.
                Err(half) => text.push_str(&format!("\\u{:04x}", half.unpaired_surrogate())),
            }
            self.escaping = !self.escaping && decoded == Ok('\\');
            used += 2 * decoded.map_or(1, char::len_utf16);
        }
        match &bytes[used..] {
            [_] if ended => text.push(char::REPLACEMENT_CHARACTER),
            rest => self.held = rest.to_vec(),
        }
        text
    }

    /// JSON allows no bare CR in a string, so this changes no value.
    fn append_with_lf(&mut self, mut text: &[u8], out: &mut Vec<u8>) {
        while !text.is_empty() {
            if mem::take(&mut self.after_cr) {
                text = text.strip_prefix(b"\n").unwrap_or(text);
            }
            let Some(cr) = memchr::memchr(b'\r', text) else { return out.extend_from_slice(text) };
            out.extend_from_slice(&text[..cr]);
            out.push(b'\n');
            self.after_cr = true;
            text = &text[cr + 1..];
        }
    }
}

/// The encoding of a stream that starts with `head`, or `None` if more bytes could change it.
fn detect(head: &[u8], ended: bool) -> Option<Encoding> {
    let fits = |(wanted, byte): (&u8, &u8)| match wanted {
        b'^' => matches!(byte, b'{' | b'[') || byte.is_ascii_whitespace(),
        b'?' => byte.is_ascii_graphic() || byte.is_ascii_whitespace(),
        _ => wanted == byte,
    };
    for (signature, encoding) in SIGNATURES {
        let whole = head.len() >= signature.len();
        if (whole || !ended) && signature.iter().zip(head).all(fits) {
            return whole.then_some(*encoding);
        }
    }
    Some(Encoding::Utf8)
}
