//! RFC 4180 rows in which no cell is a formula, wherever a spreadsheet splits them.

use std::borrow::Cow;

use audit_core::{AuditEntry, FORMAT_VERSION, Field, Printable};

/// Without the byte-order mark, Excel reads a legacy code page. A program that does not expect it
/// misreads the first name, so the first column is the one that it can best do without.
pub(super) fn heading() -> String {
    let fields: Vec<_> = Field::ALL.iter().map(|field| field.name()).collect();
    let fields = fields.join(",");
    format!(
        "\u{feff}format_version,sequence,timestamp,entry_id,{fields},data,previous_hash,entry_hash\r\n"
    )
}

pub(super) fn row(entry: &AuditEntry) -> String {
    let (sequence, time, id) = (entry.sequence(), entry.timestamp(), entry.entry_id());
    let mut row = format!("{FORMAT_VERSION},{sequence},{time},{id},");
    row.reserve(entry.body().text().len());
    for field in Field::ALL {
        push_cell(&mut row, &inert_text(entry.get(*field).unwrap_or_default()));
    }
    push_cell(&mut row, &inert_json(entry.data().text()));
    let previous = entry.previous_hash().map(|hash| hash.to_string()).unwrap_or_default();
    row.extend([&previous, ",", &entry.entry_hash().to_string(), "\r\n"]);
    row
}

fn push_cell(row: &mut String, text: &str) {
    if text.contains(|c| c == '"' || c == ',' || may_end_cell(c)) {
        row.extend(["\"", &text.replace('"', "\"\""), "\""]);
    } else {
        row.push_str(text);
    }
    row.push(',');
}

/// Puts an apostrophe before whatever could begin a formula, and escapes hidden characters.
fn inert_text(text: &str) -> Cow<'_, str> {
    let begins_badly = text.starts_with(['\t', '\r', '\n'])
        || text.trim_start_matches(is_padding).starts_with(is_formula_sign);
    if !begins_badly && is_plain(text) {
        return text.into();
    }
    let mut inert = String::from(if begins_badly { "'" } else { "" });
    let mut begins_formula = formula_finder();
    for (at, c) in text.char_indices() {
        if begins_formula(c) {
            inert.push('\'');
        }
        let is_layout = matches!(c, '\t' | '\n') || text[at..].starts_with("\r\n");
        match escape_if_hidden(c).filter(|_| !is_layout) {
            Some(escape) => inert.push_str(&escape),
            None => inert.push(c),
        }
    }
    inert.into()
}

/// The same value, with JSON's own escapes for those characters. They occur only in its strings.
fn inert_json(json: &str) -> Cow<'_, str> {
    if is_plain(json) {
        return json.into();
    }
    let (mut inert, mut begins_formula) = (String::with_capacity(json.len()), formula_finder());
    for c in json.chars() {
        if begins_formula(c) || escape_if_hidden(c).is_some() {
            inert.extend(c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")));
        } else {
            inert.push(c);
        }
    }
    inert.into()
}

/// Says of each character in turn whether it begins a formula for a spreadsheet that splits on `;`
/// or tab. To it our quotes stand in the middle of a cell, where they protect neither those nor
/// line ends.
fn formula_finder() -> impl FnMut(char) -> bool {
    let mut at_start_of_cell = false;
    move |c| {
        let was_at_start = at_start_of_cell;
        at_start_of_cell = may_end_cell(c) || (was_at_start && is_padding(c));
        was_at_start && is_formula_sign(c)
    }
}

fn is_plain(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b';')
}

fn may_end_cell(c: char) -> bool {
    matches!(c, ';' | '\t' | '\r' | '\n')
}

/// What an import may strip from the start of a cell.
fn is_padding(c: char) -> bool {
    c.is_whitespace() || c == '"'
}

/// East Asian editions of Excel take the full-width signs too.
fn is_formula_sign(c: char) -> bool {
    matches!(c, '=' | '+' | '-' | '@' | '＝' | '＋' | '－' | '＠')
}

fn escape_if_hidden(c: char) -> Option<String> {
    if matches!(c, ' '..='~') || c.is_alphanumeric() {
        return None;
    }
    let shown = Printable::new(c.encode_utf8(&mut [0; 4])).to_string();
    shown.starts_with('\\').then_some(shown)
}
