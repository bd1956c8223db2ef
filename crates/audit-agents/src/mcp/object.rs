//! Objects and arrays, as the most lenient peer would read them.

use audit_intake::lenient::{Raw, Scanner};

/// An object's members in order, repeated names included.
#[derive(Default)]
pub(super) struct Object<'a>(Vec<(String, Raw<'a>)>);

impl<'a> Object<'a> {
    pub fn of(value: Raw<'a>) -> Option<Self> {
        let mut scanner = Scanner::new(value.0);
        let members = Self(scanner.members().map(|(name, value)| (name.text(), value)).collect());
        (value.0.starts_with(b"{") && is_closed(scanner, b"}")).then_some(members)
    }

    /// The last of that name, as Python and JavaScript read it, or else one in another case.
    pub fn get(&self, name: &str) -> Option<Raw<'a>> {
        let exact = self.0.iter().rfind(|(other, _)| other == name).map(|(_, value)| *value);
        exact.or_else(|| self.all(name).last()).filter(|value| value.0 != b"null")
    }

    /// Every value that some parser would take for `name`. Go's ignores case.
    pub fn all(&self, name: &str) -> impl Iterator<Item = Raw<'a>> {
        let named = self.0.iter().filter(move |(other, _)| folded(other).eq(folded(name)));
        named.map(|(_, value)| *value)
    }

    pub fn string(&self, name: &str) -> Option<String> {
        self.get(name)?.string()
    }

    /// Empty unless the member is an object.
    pub fn child(&self, name: &str) -> Self {
        self.get(name).and_then(Object::of).unwrap_or_default()
    }

    pub fn repeats_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.all(name).nth(1).is_some())
    }
}

fn folded(name: &str) -> impl Iterator<Item = char> {
    name.chars().flat_map(char::to_lowercase).flat_map(char::to_uppercase)
}

pub(super) fn array(value: Raw<'_>) -> Option<Vec<Raw<'_>>> {
    let mut scanner = Scanner::new(value.0);
    let items = value.0.starts_with(b"[").then(|| scanner.items().collect());
    items.filter(|_| is_closed(scanner, b"]"))
}

/// Some parsers take a comma after the last part.
fn is_closed(mut scanner: Scanner<'_>, bracket: &[u8]) -> bool {
    scanner.eat(b',');
    scanner.rest() == bracket
}
