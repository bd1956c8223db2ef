//! Finds the items of `{"entries": [...]}`.
//!
//! It follows only brackets and quotes. Each item is then parsed once, by the rules of `record`,
//! which take what a general JSON parser would refuse for the whole batch, such as `NaN`.

use agent_audit::Printable;
use agent_audit::json::Json;
use memchr::memchr2;

use crate::limits::BATCH_ENTRIES;
use crate::reply::Refusal;

pub fn items(text: &str) -> Result<Vec<&str>, Refusal> {
    let (mut rest, mut items) = (Rest(text), None);
    if rest.take('[') {
        return Err(misshapen());
    }
    rest.expect('{')?;
    rest.list('}', |rest| {
        let name = Json::parse(rest.value()?).map_err(Refusal::malformed)?;
        let name = name.view().as_str().ok_or_else(|| syntax("a member's name"))?;
        rest.expect(':')?;
        match &*name {
            "entries" if items.is_some() => Err(Refusal::invalid("entries", "it is given twice")),
            "entries" if rest.take('[') => entries(rest).map(|found| items = Some(found)),
            "entries" => rest.value().and(Err(misshapen())),
            other => Err(Refusal::invalid(
                Printable::excerpt(other),
                "a batch has only the member entries; a single event goes to /log",
            )),
        }
    })?;
    if !rest.skip_space().is_empty() {
        return Err(syntax("the end of the body"));
    }
    items.ok_or_else(misshapen)
}

fn entries<'a>(rest: &mut Rest<'a>) -> Result<Vec<&'a str>, Refusal> {
    let mut items = Vec::new();
    rest.list(']', |rest| {
        if items.len() == BATCH_ENTRIES {
            let message = format!("the batch has more than the limit of {BATCH_ENTRIES} entries");
            return Err(Refusal::too_large(message).about("entries"));
        }
        rest.value().map(|item| items.push(item))
    })?;
    Ok(items)
}

struct Rest<'a>(&'a str);

impl<'a> Rest<'a> {
    fn list(
        &mut self,
        close: char,
        mut item: impl FnMut(&mut Self) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        if self.take(close) {
            return Ok(());
        }
        item(self)?;
        while self.take(',') {
            item(self)?;
        }
        self.expect(close)
    }

    /// The text up to the next comma, colon or closing bracket that is outside it.
    fn value(&mut self) -> Result<&'a str, Refusal> {
        let (bytes, mut at, mut depth) = (self.skip_space().as_bytes(), 0, 0_usize);
        let unfinished = || Refusal::malformed("not valid JSON: it ends too early");
        loop {
            match bytes.get(at).ok_or_else(unfinished)? {
                b',' | b':' | b']' | b'}' if depth == 0 => break,
                b'"' => at = closing_quote(bytes, at + 1).ok_or_else(unfinished)?,
                b'[' | b'{' => depth += 1,
                b']' | b'}' => depth -= 1,
                _ => {}
            }
            at += 1;
        }
        let value;
        (value, self.0) = self.0.split_at(at);
        if value.is_empty() { Err(syntax("a value")) } else { Ok(value) }
    }

    fn expect(&mut self, mark: char) -> Result<(), Refusal> {
        if self.take(mark) { Ok(()) } else { Err(syntax(mark)) }
    }

    fn take(&mut self, mark: char) -> bool {
        self.skip_space().strip_prefix(mark).map(|rest| self.0 = rest).is_some()
    }

    fn skip_space(&mut self) -> &'a str {
        self.0 = self.0.trim_start_matches([' ', '\t', '\n', '\r']);
        self.0
    }
}

fn closing_quote(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr2(b'"', b'\\', bytes.get(at..)?)?;
        if bytes[at] == b'"' {
            return Some(at);
        }
        at += 2;
    }
}

fn syntax(expected: impl std::fmt::Display) -> Refusal {
    Refusal::malformed(format_args!("not valid JSON: expected {expected}"))
}

fn misshapen() -> Refusal {
    Refusal::invalid("entries", r#"the body must be {"entries": [EVENT, ...]}"#)
}
