//! Finds where a JSON string ends, without judging what it holds.

/// The offset past the quote that closes the one at `opening`. `None` if none does.
#[inline]
pub fn string_end(json: &[u8], opening: usize) -> Option<usize> {
    let mut at = opening + 1;
    loop {
        at += memchr::memchr2(b'"', b'\\', json.get(at..)?)?;
        if json[at] == b'"' {
            return Some(at + 1);
        }
        at += 2;
    }
}
