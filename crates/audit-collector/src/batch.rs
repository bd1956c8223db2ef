//! Finds the items of `{"entries": [...]}`.
//!
//! It follows only brackets and quotes. Each item is then parsed once, by the rules of `record`,
//! which take what a general JSON parser would refuse for the whole batch, such as `NaN`.

use agent_audit::Printable;
use audit_intake::lenient::{Raw, Scanner};
use serde::de::IgnoredAny;

use crate::limits::BATCH_ENTRIES;
use crate::reply::Refusal;

pub fn items(text: &str) -> Result<Vec<&str>, Refusal> {
    let (mut body, mut items, mut separator) = (Scanner::new(text.as_bytes()), None, b'{');
    match body.rest() {
        [b'[', ..] => return Err(misshapen()),
        [b'{', rest @ ..] if rest.trim_ascii() == b"}" => return Err(misshapen()),
        _ => {}
    }
    while body.eat(separator) {
        let is_json = |name: &Raw<'_>| serde_json::from_slice::<IgnoredAny>(name.0).is_ok();
        let name = body.name().filter(is_json).and_then(Raw::string);
        match name.ok_or_else(|| syntax(&body, "a member's name and a colon"))?.as_str() {
            "entries" if items.is_some() => {
                return Err(Refusal::invalid("entries", "it is given twice"));
            }
            "entries" => items = Some(entries(text, &mut body)?),
            other => {
                let why = "a batch has only the member entries; a single event goes to /log";
                return Err(Refusal::invalid(Printable::excerpt(other), why));
            }
        }
        separator = b',';
    }
    let items = items.ok_or_else(|| syntax(&body, "{"))?;
    let is_at_end = body.eat(b'}') && body.rest().is_empty();
    if is_at_end { Ok(items) } else { Err(syntax(&body, "} and the end of the body")) }
}

fn entries<'a>(text: &'a str, body: &mut Scanner<'a>) -> Result<Vec<&'a str>, Refusal> {
    if !body.rest().starts_with(b"[") {
        let is_whole = body.value().is_some() && !body.rest().is_empty();
        return Err(if is_whole { misshapen() } else { syntax(body, "a value") });
    }
    // An item starts and ends at ASCII, so it is a part of the text, and needs no second check.
    let items = body.items().map(|Raw(item)| {
        let start = item.as_ptr().addr() - text.as_ptr().addr();
        text.get(start..start + item.len()).unwrap_or_default()
    });
    let items = Vec::from_iter(items.take(BATCH_ENTRIES + 1));
    if items.len() > BATCH_ENTRIES {
        let message = format!("the batch has more than the limit of {BATCH_ENTRIES} entries");
        return Err(Refusal::too_large(message).about("entries"));
    }
    if body.eat(b']') {
        return Ok(items);
    }
    let expected = if body.eat(b',') { "another entry" } else { "a comma or ]" };
    Err(syntax(body, expected).about(format!("entries[{}]", items.len().saturating_sub(1))))
}

fn syntax(body: &Scanner<'_>, expected: &str) -> Refusal {
    match body.rest() {
        [] => Refusal::malformed("not valid JSON: it ends too early"),
        _ => Refusal::malformed(format_args!("not valid JSON: expected {expected}")),
    }
}

fn misshapen() -> Refusal {
    Refusal::invalid("entries", r#"the body must be {"entries": [EVENT, ...]}"#)
}
