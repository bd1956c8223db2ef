use std::borrow::Cow;

/// Appends `text` in quotes, in Python form.
pub fn write_string(out: &mut String, mut text: &str) {
    out.push('"');
    loop {
        let (plain, rest) = text.split_at(plain_length(text.as_bytes()));
        out.push_str(plain);
        let mut rest = rest.chars();
        let Some(special) = rest.next() else { break };
        write_char(out, special);
        text = rest.as_str();
    }
    out.push('"');
}

/// The text of a value in Python form, if it is a string. Half a surrogate pair becomes U+FFFD.
pub fn read_string(value: &str) -> Option<Cow<'_, str>> {
    let inside = value.strip_prefix('"')?.strip_suffix('"')?;
    if !inside.contains('\\') {
        return Some(inside.into());
    }
    let to_char = |point| char::from_u32(point).unwrap_or(char::REPLACEMENT_CHARACTER);
    Some(code_points(inside).map(to_char).collect())
}

/// What the inside of a string in Python form stands for, halves of pairs included.
pub(super) fn code_points(inside: &str) -> impl Iterator<Item = u32> {
    let mut rest = inside.as_bytes();
    let units = std::iter::from_fn(move || {
        let (unit, length) = match *rest.first()? {
            b'\\' => read_escape(rest)?,
            plain => (plain.into(), 1),
        };
        rest = &rest[length..];
        Some(unit)
    });
    char::decode_utf16(units)
        .map(|point| point.map_or_else(|half| half.unpaired_surrogate().into(), u32::from))
}

/// How many bytes at the start of `bytes` stand for themselves inside a string.
#[inline]
pub(super) fn plain_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let (words, tail) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let equal_to = |byte: u8| (word ^ (ONES * u64::from(byte))).wrapping_sub(ONES);
        // Each term sets the top bit of a byte that needs escaping. A borrow or a carry can mark
        // a plain byte too, but only after such a one.
        let outside_printable = word | word.wrapping_sub(ONES * 0x20) | word.wrapping_add(ONES);
        let hits = (outside_printable | equal_to(b'"') | equal_to(b'\\')) & (ONES << 7);
        if hits != 0 {
            return index * 8 + hits.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|byte| is_plain(**byte)).count()
}

fn is_plain(byte: u8) -> bool {
    matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\')
}

/// The UTF-16 code unit and the length of the escape that `bytes` starts with.
pub(super) fn read_escape(bytes: &[u8]) -> Option<(u16, usize)> {
    let byte = match *bytes.get(1)? {
        b'u' => {
            let add = |unit, digit: &u8| Some(unit << 4 | char::from(*digit).to_digit(16)? as u16);
            return Some((bytes.get(2..6)?.iter().try_fold(0, add)?, 6));
        }
        same @ (b'"' | b'\\' | b'/') => same,
        b'b' => 0x08,
        b'f' => 0x0c,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        _ => return None,
    };
    Some((byte.into(), 2))
}

pub(super) fn write_char(out: &mut String, c: char) {
    c.encode_utf16(&mut [0; 2]).iter().for_each(|unit| write_unit(out, *unit));
}

pub(super) fn write_unit(out: &mut String, unit: u16) {
    match u8::try_from(unit) {
        Ok(byte) if is_plain(byte) => out.push(byte.into()),
        Ok(b'"') => out.push_str("\\\""),
        Ok(b'\\') => out.push_str("\\\\"),
        Ok(0x08) => out.push_str("\\b"),
        Ok(0x0c) => out.push_str("\\f"),
        Ok(b'\n') => out.push_str("\\n"),
        Ok(b'\r') => out.push_str("\\r"),
        Ok(b'\t') => out.push_str("\\t"),
        _ => {
            let digit =
                |shift| char::from(b"0123456789abcdef"[usize::from(unit >> shift & 15_u16)]);
            out.push_str("\\u");
            out.extend([12, 8, 4, 0].map(digit));
        }
    }
}
