use std::fmt::Write;

/// Whether some reader takes `c` for the end of a line, or a terminal for a command.
pub(super) fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}' | '\u{2029}')
}

/// Whether `text` is printable ASCII with none of `special`. It has no early exit, so that the
/// compiler tests many bytes at once.
pub(super) fn is_plain(text: &str, special: [u8; 2]) -> bool {
    text.bytes().fold(true, |is_plain, byte| {
        is_plain & matches!(byte, b' '..=b'~') & (byte != special[0]) & (byte != special[1])
    })
}

/// Appends JSON's escape for `c`, which must be below U+10000.
pub(super) fn push_code(out: &mut String, c: char) {
    let _infallible = write!(out, "\\u{:04x}", u32::from(c));
}

/// Appends `text` with a backslash before each backslash and `delimiter`, line ends as `\n` and
/// `\r`, and any other unprintable character as its code.
pub(super) fn push_escaped(out: &mut String, text: &str, delimiter: u8) {
    if is_plain(text, [b'\\', delimiter]) {
        return out.push_str(text);
    }
    let is_special = |c| c == '\\' || c == char::from(delimiter) || is_unprintable(c);
    let mut from = 0;
    for (at, c) in text.char_indices().filter(|(_, c)| is_special(*c)) {
        out.push_str(&text[from..at]);
        from = at + c.len_utf8();
        match c {
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            _ if is_unprintable(c) => push_code(out, c),
            _ => out.extend(['\\', c]),
        }
    }
    out.push_str(&text[from..]);
}
