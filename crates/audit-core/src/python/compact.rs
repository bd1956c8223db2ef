use super::string::{code_points, write_char};

/// Respells a text in Python form as `separators=(",", ":")` and `ensure_ascii=False` would have.
/// `None` if it holds half a surrogate pair, which Python cannot encode either.
pub fn write_compact(out: &mut String, mut text: &str) -> Option<()> {
    while let Some((outside, rest)) = text.split_once('"') {
        out.extend(outside.split(' '));
        let mut is_escaped = false;
        let end = rest.bytes().position(|byte| {
            let closes = byte == b'"' && !is_escaped;
            is_escaped = byte == b'\\' && !is_escaped;
            closes
        })?;
        out.push('"');
        for point in code_points(&rest[..end]) {
            match char::from_u32(point)? {
                c @ '\u{7f}'.. => out.push(c),
                c => write_char(out, c),
            }
        }
        out.push('"');
        text = &rest[end + 1..];
    }
    out.extend(text.split(' '));
    Some(())
}
