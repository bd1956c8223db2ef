//! Strings in canonical form (RFC 8785, 3.2.2.2) and their order (3.2.3).

use std::borrow::Cow;
use std::cmp::Ordering;

/// The position of the first quote, backslash or control character at or after `from`, or the
/// length of `bytes` if there is none.
#[inline]
pub(crate) fn find_special(bytes: &[u8], mut from: usize) -> usize {
    const ONES: u64 = u64::MAX / 255;
    // Strings are short, so testing a word at a time beats setting up a vector search.
    while let Some(word) = bytes.get(from..).and_then(<[u8]>::first_chunk::<8>) {
        let word = u64::from_le_bytes(*word);
        let below = |word: u64, limit: u64| word.wrapping_sub(ONES * limit) & !word;
        let hits = (below(word, 0x20)
            | below(word ^ (ONES * u64::from(b'"')), 1)
            | below(word ^ (ONES * u64::from(b'\\')), 1))
            & (ONES << 7);
        if hits != 0 {
            return from + hits.trailing_zeros() as usize / 8;
        }
        from += 8;
    }
    while bytes.get(from).is_some_and(|byte| !matches!(byte, ..0x20 | b'"' | b'\\')) {
        from += 1;
    }
    from
}

/// The letter that stands for `byte` after a backslash, if the canonical form has one.
pub(crate) fn short_escape(byte: u8) -> Option<u8> {
    Some(match byte {
        b'"' | b'\\' => byte,
        0x08 => b'b',
        0x0c => b'f',
        b'\n' => b'n',
        b'\r' => b'r',
        b'\t' => b't',
        _ => return None,
    })
}

/// The character that `letter` stands for after a backslash, `u` aside.
pub(crate) fn short_unescape(letter: u8) -> Option<char> {
    Some(match letter {
        b'"' | b'\\' | b'/' => char::from(letter),
        b'b' => '\u{8}',
        b'f' => '\u{c}',
        b'n' => '\n',
        b'r' => '\r',
        b't' => '\t',
        _ => return None,
    })
}

/// Appends `text` with quotes around it. Returns whether anything needed escaping.
#[inline]
pub(crate) fn write_quoted(out: &mut String, text: &str) -> bool {
    out.push('"');
    let mut from = 0;
    loop {
        let special = find_special(text.as_bytes(), from);
        out.push_str(&text[from..special]);
        let Some(&byte) = text.as_bytes().get(special) else { break };
        out.push('\\');
        match short_escape(byte) {
            Some(letter) => out.push(char::from(letter)),
            None => {
                out.push_str("u00");
                out.push_str(const_hex::Buffer::<1>::new().format(&[byte]));
            }
        }
        from = special + 1;
    }
    out.push('"');
    from > 0
}

/// The characters that the inside of a canonical string stands for.
fn chars(escaped: &str) -> impl Iterator<Item = char> {
    let mut rest = escaped.chars();
    std::iter::from_fn(move || match rest.next()? {
        '\\' => match rest.next()? {
            'u' => char::from_u32(
                rest.by_ref().take(4).try_fold(0, |code, c| Some(code * 16 + c.to_digit(16)?))?,
            ),
            letter => short_unescape(letter as u8),
        },
        plain => Some(plain),
    })
}

/// The text that the inside of a canonical string stands for.
pub(crate) fn unescape(escaped: &str) -> Cow<'_, str> {
    if escaped.contains('\\') { Cow::Owned(chars(escaped).collect()) } else { escaped.into() }
}

/// Orders the insides of two canonical strings by their UTF-16 code units.
#[inline]
pub(crate) fn compare_names(left: &str, right: &str) -> Ordering {
    for (a, b) in left.bytes().zip(right.bytes()) {
        // Bytes sort like code units except around escapes and from U+E000 up.
        if a == b'\\' || b == b'\\' || (a != b && a >= 0xee && b >= 0xee) {
            return compare_code_units(left, right);
        }
        if a != b {
            return a.cmp(&b);
        }
    }
    left.len().cmp(&right.len())
}

#[cold]
fn compare_code_units(left: &str, right: &str) -> Ordering {
    let units = |c: char| {
        let mut units = [0; 2];
        c.encode_utf16(&mut units);
        units
    };
    chars(left).map(units).cmp(chars(right).map(units))
}

#[cfg(test)]
mod tests;
