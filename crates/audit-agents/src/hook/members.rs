//! Finds the members of a payload without parsing their values, so that one which is huge, too
//! deep or cut short does not cost the others.

use audit_core::json::Json;
use audit_intake::lenient::{Raw, Scanner};
use memchr::memmem;

/// More than any name, id or path. A longer string is treated as content.
const MAX_LABEL_BYTES: usize = 8 << 10;
/// A tool decides how many members its arguments and result have, and each takes memory.
const MAX_SEARCHED_MEMBERS: usize = 100_000;

/// The members of an object, as written.
#[derive(Clone, Default)]
pub(super) struct Members<'a>(Vec<(Raw<'a>, Raw<'a>)>);

impl<'a> Members<'a> {
    /// Those that come before the first fault; none if `json` is no object.
    pub fn of(json: &'a [u8]) -> Self {
        Self(Scanner::new(json).members().collect())
    }

    /// Enough of them to search a value that is also recorded as a whole.
    pub fn first_of(json: &'a [u8]) -> Self {
        Self(Scanner::new(json).members().take(MAX_SEARCHED_MEMBERS).collect())
    }

    /// Looks past a fault for a member that was not found before it.
    pub fn recover(&mut self, json: &'a [u8], name: &str) {
        if self.get(name).is_none() {
            let found = memmem::find(json, format!("\"{name}\"").as_bytes());
            self.0.extend(found.and_then(|at| Scanner::new(&json[at..]).member()));
        }
    }

    /// A value that is not null.
    pub fn get(&self, name: &str) -> Option<&'a [u8]> {
        self.position(name).map(|at| self.0[at].1.0).filter(|value| *value != b"null")
    }

    pub fn is_null(&self, name: &str) -> bool {
        self.position(name).is_some() && self.get(name).is_none()
    }

    pub fn label(&self, name: &str) -> Option<String> {
        self.get(name).and_then(label)
    }

    pub fn take(&mut self, name: &str) -> Option<&'a [u8]> {
        self.position(name).map(|at| self.0.remove(at).1.0).filter(|value| *value != b"null")
    }

    /// Leaves a value that is no label where it is.
    pub fn take_label(&mut self, name: &str) -> Option<String> {
        self.label(name).inspect(|_| _ = self.take(name))
    }

    /// An object of what has not been taken.
    pub fn rest(&self) -> Option<Vec<u8>> {
        let mut object = Vec::new();
        for (name, value) in &self.0 {
            object.push(if object.is_empty() { b'{' } else { b',' });
            [name.0, b":", value.0].iter().for_each(|it| object.extend(*it));
        }
        object.push(b'}');
        (!self.0.is_empty()).then_some(object)
    }

    /// The last, as JavaScript reads a repeated name.
    fn position(&self, name: &str) -> Option<usize> {
        self.0.iter().rposition(|(quoted, _)| match quoted.0 {
            escaped if escaped.contains(&b'\\') => label(escaped).is_some_and(|it| it == name),
            [_, plain @ .., _] => plain == name.as_bytes(),
            _ => false,
        })
    }
}

/// A short string that is not empty, or the digits of a number.
pub(super) fn label(value: &[u8]) -> Option<String> {
    match value {
        _ if value.len() > MAX_LABEL_BYTES => None,
        [b'0'..=b'9', ..] => Some(String::from_utf8_lossy(value).into_owned()),
        // A string that is malformed is no label: its escapes could hide a secret from the redactor.
        _ => {
            let json = Json::parse(&String::from_utf8_lossy(value)).ok()?;
            json.view().as_str().filter(|text| !text.is_empty()).map(String::from)
        }
    }
}
