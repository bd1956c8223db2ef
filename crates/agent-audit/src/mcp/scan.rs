//! Finds the parts of JSON text as the most lenient peer would, with no limit on size or depth.
//!
//! Our own parser refuses what a server may well run, so it cannot decide what gets recorded.

use crate::json::Json;
use audit_intake::quoted::string_end;

/// The bytes of one value, not yet interpreted.
#[derive(Clone, Copy, Debug)]
pub(super) struct Raw<'a>(pub &'a [u8]);

impl<'a> Raw<'a> {
    pub fn object(self) -> Option<Object<'a>> {
        let mut members = Vec::new();
        self.each_part(*b"{}", |rest| {
            let name = take_value(rest)?.string()?;
            *rest = rest.trim_ascii_start().strip_prefix(b":")?;
            members.push((name, take_value(rest)?));
            Some(())
        })?;
        Some(Object(members))
    }

    pub fn array(self) -> Option<Vec<Self>> {
        let mut items = Vec::new();
        self.each_part(*b"[]", |rest| take_value(rest).map(|item| items.push(item)))?;
        Some(items)
    }

    /// Invalid UTF-8 and half a surrogate pair become U+FFFD. A bad escape leaves all as written.
    pub fn string(self) -> Option<String> {
        let inside = String::from_utf8_lossy(self.0.strip_prefix(b"\"")?.strip_suffix(b"\"")?);
        if !inside.contains('\\') {
            return Some(inside.into_owned());
        }
        let parsed = Json::parse(&String::from_utf8_lossy(self.0)).ok();
        let decoded = parsed.and_then(|json| json.view().as_str().map(String::from));
        Some(decoded.unwrap_or_else(|| inside.into_owned()))
    }

    /// A string's text, or any other value as it was written.
    pub fn text(self) -> String {
        self.string().unwrap_or_else(|| String::from_utf8_lossy(self.0).into_owned())
    }

    fn each_part(
        self,
        [open, close]: [u8; 2],
        mut take: impl FnMut(&mut &'a [u8]) -> Option<()>,
    ) -> Option<()> {
        let mut rest = self.0.strip_prefix(&[open])?.strip_suffix(&[close])?.trim_ascii();
        while !rest.is_empty() {
            take(&mut rest)?;
            if !rest.is_empty() {
                rest = rest.trim_ascii_start().strip_prefix(b",")?;
            }
        }
        Some(())
    }
}

/// An object's members in order, repeated names included.
#[derive(Default)]
pub(super) struct Object<'a>(Vec<(String, Raw<'a>)>);

impl<'a> Object<'a> {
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
        self.get(name).and_then(Raw::object).unwrap_or_default()
    }

    pub fn repeats_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.all(name).nth(1).is_some())
    }
}

fn folded(name: &str) -> impl Iterator<Item = char> {
    name.chars().flat_map(char::to_lowercase).flat_map(char::to_uppercase)
}

/// Takes the next value off the front of `rest`.
///
/// Comments and single quotes are refused: they would move where strings seem to start and end.
pub(super) fn take_value<'a>(rest: &mut &'a [u8]) -> Option<Raw<'a>> {
    let is_bare = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
    let text = rest.trim_ascii_start();
    let (mut end, mut depth) = (0, 0_usize);
    while end == 0 || depth > 0 {
        end += match text.get(end)? {
            b'"' => string_end(text, end)? - end,
            b'{' | b'[' => {
                depth += 1;
                1
            }
            b'}' | b']' => {
                depth = depth.checked_sub(1)?;
                1
            }
            b',' | b':' | b' ' | b'\t' | b'\r' | b'\n' if depth > 0 => 1,
            byte if is_bare(byte) => text[end..].iter().take_while(|byte| is_bare(byte)).count(),
            _ => return None,
        };
    }
    *rest = &text[end..];
    Some(Raw(&text[..end]))
}
