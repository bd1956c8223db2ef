//! Turns bytes in any accepted encoding into UTF-8 with LF line ends.

use std::mem;

/// The byte-order mark in UTF-8. It stays in the text, because `cat` can put one anywhere.
pub(super) const MARK: &[u8] = "\u{feff}".as_bytes();

/// How inputs begin, the first match winning. `^` stands for a byte that can start a JSON
/// document and `?` for any ASCII text.
const SIGNATURES: &[(&[u8], Encoding)] = &[
    (b"\xff\xfe\0\0", UTF_32),
    (b"\0\0\xfe\xff", UTF_32),
    (b"^\0\0\0?\0\0\0", UTF_32),
    (b"\0\0\0^\0\0\0?", UTF_32),
    (b"\xff\xfe", Encoding::Utf16 { big_endian: false }),
    (b"\xfe\xff", Encoding::Utf16 { big_endian: true }),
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
    Utf16 { big_endian: bool },
    Unsupported(&'static str),
}

/// Decodes a stream given in pieces of any size.
///
/// UTF-8 passes through unchecked, so that a bad byte can cost only the value that holds it.
#[derive(Debug, Default)]
pub(crate) struct Decoder {
    encoding: Option<Encoding>,
    /// The first bytes, until they settle the encoding.
    head: Vec<u8>,
    after_cr: bool,
    utf16: Utf16,
}

impl Decoder {
    /// Appends the text of `bytes` to `out`. No bytes mean that the stream has ended.
    ///
    /// The error says what the stream is, when it is nothing that can be read.
    pub(crate) fn decode(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> Result<(), &'static str> {
        let ended = bytes.is_empty();
        let head;
        let bytes = if self.encoding.is_some() {
            bytes
        } else {
            self.head.extend_from_slice(bytes);
            self.encoding = detect(&self.head, ended);
            head = if self.encoding.is_some() { mem::take(&mut self.head) } else { Vec::new() };
            &head
        };
        match self.encoding {
            None => {}
            Some(Encoding::Utf8) => self.append_with_lf(bytes, out),
            Some(Encoding::Utf16 { big_endian }) => {
                let text = self.utf16.decode(bytes, big_endian, ended);
                self.append_with_lf(text.as_bytes(), out);
            }
            Some(Encoding::Unsupported(what)) => return Err(what),
        }
        Ok(())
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

#[derive(Debug, Default)]
struct Utf16 {
    odd_byte: Option<u8>,
    high_surrogate: Option<u16>,
    /// Whether the last character was a backslash that starts an escape.
    escaping: bool,
}

impl Utf16 {
    fn decode(&mut self, bytes: &[u8], big_endian: bool, ended: bool) -> String {
        let unit_of = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        let mut units = Vec::from_iter(self.high_surrogate.take());
        for &byte in bytes {
            match self.odd_byte.take() {
                Some(first) => units.push(unit_of([first, byte])),
                None => self.odd_byte = Some(byte),
            }
        }
        self.high_surrogate = units.pop_if(|unit| !ended && (0xd800..0xdc00).contains(unit));

        let mut text = String::with_capacity(units.len());
        for decoded in char::decode_utf16(units) {
            match &decoded {
                Ok(c) => text.push(*c),
                // An escape here would pair with that backslash and make bad JSON good.
                Err(_) if self.escaping => text.push(char::REPLACEMENT_CHARACTER),
                // The parser replaces it, and tells the user so.
                Err(half) => text.push_str(&format!("\\u{:04x}", half.unpaired_surrogate())),
            }
            self.escaping = !self.escaping && decoded == Ok('\\');
        }
        if ended && self.odd_byte.take().is_some() {
            text.push(char::REPLACEMENT_CHARACTER);
        }
        text
    }
}
