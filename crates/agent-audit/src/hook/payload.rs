//! Finds the members of a payload without parsing their values, so that one which is huge, too
//! deep or cut short does not cost the others.

use std::borrow::Cow;

use memchr::memmem;
use serde::de::IgnoredAny;

use crate::json::Json;
use audit_intake::quoted::string_end;

/// More than any name, id or path. A longer string is treated as content.
const MAX_LABEL_BYTES: usize = 8 << 10;
/// A tool decides how many members its arguments and result have, and each takes memory.
const MAX_SEARCHED_MEMBERS: usize = 100_000;

/// The members of an object, as written.
#[derive(Clone, Default)]
pub(super) struct Members<'a>(Vec<Member<'a>>);

#[derive(Clone, Copy)]
struct Member<'a> {
    quoted_name: &'a [u8],
    value: &'a [u8],
}

impl<'a> Members<'a> {
    /// Those that come before the first fault; none if `json` is no object.
    pub fn of(json: &'a [u8]) -> Self {
        Self::up_to(usize::MAX, json)
    }

    /// Enough of them to search a value that is also recorded as a whole.
    pub fn first_of(json: &'a [u8]) -> Self {
        Self::up_to(MAX_SEARCHED_MEMBERS, json)
    }

    fn up_to(most: usize, json: &'a [u8]) -> Self {
        let (mut members, mut rest, mut separator) = (Vec::new(), json, b"{");
        while members.len() < most
            && let Some(after) = rest.trim_ascii_start().strip_prefix(separator)
            && let Some((member, after)) = split_member(after)
        {
            members.push(member);
            (rest, separator) = (after, b",");
        }
        Self(members)
    }

    /// Looks past a fault for a member that was not found before it.
    pub fn salvage(&mut self, json: &'a [u8], name: &str) {
        if self.get(name).is_none() {
            let quoted = format!("\"{name}\"");
            let found = memmem::find(json, quoted.as_bytes());
            self.0.extend(found.and_then(|at| split_member(&json[at..])).map(|(member, _)| member));
        }
    }

    /// A value that is not null.
    pub fn get(&self, name: &str) -> Option<&'a [u8]> {
        self.position(name).map(|at| self.0[at].value).filter(|value| *value != b"null")
    }

    pub fn is_null(&self, name: &str) -> bool {
        self.position(name).is_some() && self.get(name).is_none()
    }

    pub fn label(&self, name: &str) -> Option<String> {
        self.get(name).and_then(label)
    }

    pub fn take(&mut self, name: &str) -> Option<&'a [u8]> {
        self.position(name).map(|at| self.0.remove(at).value).filter(|value| *value != b"null")
    }

    /// Leaves a value that is no label where it is.
    pub fn take_label(&mut self, name: &str) -> Option<String> {
        self.label(name).inspect(|_| _ = self.take(name))
    }

    /// An object of what has not been taken.
    pub fn rest(&self) -> Option<Vec<u8>> {
        let mut object = Vec::new();
        for member in &self.0 {
            object.push(if object.is_empty() { b'{' } else { b',' });
            [member.quoted_name, b":", member.value].iter().for_each(|it| object.extend(*it));
        }
        object.push(b'}');
        (!self.0.is_empty()).then_some(object)
    }

    /// The last, as JavaScript reads a repeated name.
    fn position(&self, name: &str) -> Option<usize> {
        self.0.iter().rposition(|member| match member.quoted_name {
            escaped if escaped.contains(&b'\\') => label(escaped).is_some_and(|it| it == name),
            [_, plain @ .., _] => plain == name.as_bytes(),
            _ => false,
        })
    }
}

/// serde_json skips a value without recursing, and lets half a surrogate pair pass.
pub(super) fn is_object(json: &[u8]) -> bool {
    json.trim_ascii_start().starts_with(b"{") && serde_json::from_slice::<IgnoredAny>(json).is_ok()
}

/// A short string that is not empty, or the digits of a number.
pub(super) fn label(value: &[u8]) -> Option<String> {
    match value {
        _ if value.len() > MAX_LABEL_BYTES => None,
        [b'0'..=b'9', ..] => Some(String::from_utf8_lossy(value).into_owned()),
        _ => string(value).filter(|text| !text.is_empty()),
    }
}

pub(super) fn string(value: &[u8]) -> Option<String> {
    let json = value.starts_with(b"\"").then(|| Json::parse(&String::from_utf8_lossy(value)));
    json?.ok()?.view().as_str().map(Cow::into_owned)
}

pub(super) fn first_item(array: &[u8]) -> Option<&[u8]> {
    Some(split_value(array.strip_prefix(b"[")?).0)
}

/// PowerShell adds a byte-order mark to what it pipes, and may make it UTF-16.
pub(super) fn as_utf8(input: &[u8]) -> Cow<'_, [u8]> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let units = Vec::from_iter(rest.as_chunks().0.iter().copied().map(unit));
        Cow::Owned(String::from_utf16_lossy(&units).into_bytes())
    };
    match input {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => Cow::Borrowed(rest),
    }
}

fn split_member(json: &[u8]) -> Option<(Member<'_>, &[u8])> {
    let (quoted_name, rest) = split_value(json);
    let (value, rest) = split_value(rest.trim_ascii_start().strip_prefix(b":")?);
    let is_whole = quoted_name.starts_with(b"\"") && !value.is_empty();
    is_whole.then_some((Member { quoted_name, value }, rest))
}

/// The first value, which runs to the end if it is never closed, and what follows it.
fn split_value(json: &[u8]) -> (&[u8], &[u8]) {
    let json = json.trim_ascii_start();
    let (mut at, mut depth) = (0, 0_usize);
    while let Some(&byte) = json.get(at) {
        if depth == 0 && (b",:]}".contains(&byte) || byte.is_ascii_whitespace()) {
            break;
        }
        at += 1;
        match byte {
            b'"' => at = string_end(json, at - 1).unwrap_or(json.len()),
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth -= 1,
            _ => continue,
        }
        if depth == 0 {
            break;
        }
    }
    json.split_at(at)
}
