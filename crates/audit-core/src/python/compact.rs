use super::reader::walk;
use super::string::{code_points, write_char};

/// Respells a text in Python form as `separators=(",", ":")` and `ensure_ascii=False` would have.
/// `None` if it holds half a surrogate pair, which Python cannot encode either.
pub fn write_compact(out: &mut String, text: &str) -> Option<()> {
    let (mut strings, mut copied) = (Vec::new(), 0);
    walk(text, |token| strings.extend(text[token.start..].starts_with('"').then_some(token)))
        .ok()?;
    for string in strings {
        out.extend(text[copied..=string.start].split(' '));
        copied = string.end - 1;
        for point in code_points(&text[string.start + 1..copied]) {
            match char::from_u32(point)? {
                c @ '\u{7f}'.. => out.push(c),
                c => write_char(out, c),
            }
        }
    }
    out.extend(text[copied..].split(' '));
    Some(())
}
