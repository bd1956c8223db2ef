/// Appends `number` as Python's `json` spells a float.
pub(super) fn write_float(out: &mut String, number: f64) {
    if number.is_sign_negative() {
        out.push('-');
    }
    // Ryū and Python pick the same digits, even on a tie, where Rust's own formatting does not.
    // JavaScript's layout of them differs only in when, and how, it shows an exponent.
    let mut buffer = ryu_js::Buffer::new();
    let text = buffer.format(number.abs());
    if let Some((digits, exponent)) = text.split_once('e') {
        let (sign, size) = exponent.split_at(1);
        out.extend([digits, "e", sign, if size.len() == 1 { "0" } else { "" }, size]);
    } else if text.starts_with("0.0000") {
        let digits = text[2..].trim_start_matches('0');
        write_scientific(out, digits, "e-", text.len() - digits.len() - 1);
    } else if text.contains('.') || number.is_infinite() {
        out.push_str(text);
    } else if text.len() > 16 {
        write_scientific(out, text.trim_end_matches('0'), "e+", text.len() - 1);
    } else {
        out.extend([text, ".0"]);
    }
}

/// `exponent` is below 100.
fn write_scientific(out: &mut String, digits: &str, marker: &str, exponent: usize) {
    let (first, rest) = digits.split_at(1);
    out.extend([first, if rest.is_empty() { "" } else { "." }, rest, marker]);
    out.extend([exponent / 10, exponent % 10].map(|digit| char::from(b'0' + digit as u8)));
}
