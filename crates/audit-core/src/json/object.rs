use std::collections::{BTreeMap, HashSet};

use serde::Serialize;

use super::string::write_quoted;
use super::view::same_as_view;
use super::writer::Writer;
use super::{JsonError, JsonView};
use crate::Adjustment;

/// A JSON object that is put together member by member, such as an event's `data`.
///
/// A value that cannot be serialised does not stop the building: the first such error is kept
/// for [`error`](Self::error), so that calls can be chained.
#[derive(Clone, Debug, Default)]
pub struct JsonObject {
    /// Canonical text, or empty for an empty object, which then needs no allocation.
    text: String,
    pub(crate) adjustments: Vec<Adjustment>,
    error: Option<Box<JsonError>>,
}

/// Members stand inside the object, which stands inside an entry or an envelope.
const MEMBER_DEPTH: isize = 2;

impl JsonObject {
    /// An empty object.
    pub const fn new() -> Self {
        Self { text: String::new(), adjustments: Vec::new(), error: None }
    }

    /// Sets one member, replacing any of that name. Each call passes over the members before it:
    /// for thousands, call [`extend`](Self::extend) once.
    pub fn insert(&mut self, name: &str, value: impl Serialize) {
        let mut writer = Writer::inside(MEMBER_DEPTH);
        writer.out.reserve(if self.text.is_empty() { 126 } else { name.len() + 30 });
        write_quoted(&mut writer.out, name);
        writer.out.push(':');
        let written = value.serialize(&mut writer);
        if let Some(member) = self.accept(writer, written) {
            self.splice(name, member);
        }
    }

    /// Sets every member of `members`, which must serialise as an object or as `null`.
    pub fn extend(&mut self, members: impl Serialize) {
        let mut writer = Writer::inside(MEMBER_DEPTH - 1);
        writer.out.reserve(128);
        let written = members.serialize(&mut writer).and_then(|()| {
            let view = JsonView(&writer.out);
            let complaint = || serde::ser::Error::custom("it must be a JSON object");
            (view.is_object() || view.is_null()).then_some(()).ok_or_else(complaint)
        });
        let Some(text) = self.accept(writer, written).filter(|text| text != "null") else { return };
        if self.is_empty() {
            self.text = text;
        } else {
            let both = self.view().members().chain(JsonView(&text).members());
            self.text = text_of(both.collect::<BTreeMap<_, _>>());
        }
    }

    /// Takes a member out.
    pub fn remove(&mut self, name: &str) {
        if self.view().get(name).is_some() {
            self.text = text_of(self.view().members().filter(|(other, _)| other != name));
        }
    }

    /// Frees `name` for another use. A member that has it is kept with `prefix` before its
    /// name, as many times as it takes to be unique, and that new name is returned.
    pub fn move_aside(&mut self, name: &str, prefix: &str) -> Option<String> {
        self.view().get(name)?;
        let taken: HashSet<_> =
            self.view().members().map(|(name, _)| name).filter(|n| n.ends_with(name)).collect();
        let mut free = format!("{prefix}{name}");
        while taken.contains(free.as_str()) {
            free.insert_str(0, if prefix.is_empty() { "_" } else { prefix });
        }
        let renamed = |(other, value): (std::borrow::Cow<'_, str>, _)| {
            (if other == name { free.clone() } else { other.into_owned() }, value)
        };
        self.text = text_of(self.view().members().map(renamed));
        Some(free)
    }

    /// The object, for reading.
    pub fn view(&self) -> JsonView<'_> {
        JsonView(if self.text.is_empty() { "{}" } else { &self.text })
    }

    /// Whether it has no members.
    pub fn is_empty(&self) -> bool {
        self.text.len() <= "{}".len()
    }

    /// What had to change for the values to have a canonical form.
    pub fn adjustments(&self) -> &[Adjustment] {
        &self.adjustments
    }

    /// Why a value was left out, if one was.
    pub fn error(&self) -> Option<&JsonError> {
        self.error.as_deref()
    }

    /// Sets one member, for a caller that cannot fail: a value that cannot be serialised is
    /// replaced by a string that says why.
    pub fn insert_or_explain(&mut self, name: &str, value: impl Serialize) {
        let earlier = self.error.take();
        self.insert(name, value);
        if let Some(error) = std::mem::replace(&mut self.error, earlier) {
            self.insert(name, format_args!("[not recorded: {error}]"));
        }
    }

    /// Like [`extend`](Self::extend), for a caller that cannot fail: what is no object, or cannot
    /// be serialised, goes under `name`, as [`insert_or_explain`](Self::insert_or_explain) puts it.
    pub fn extend_or_explain(&mut self, name: &str, members: impl Serialize) {
        let earlier = self.error.take();
        self.extend(&members);
        if std::mem::replace(&mut self.error, earlier).is_some() {
            self.move_aside(name, "_");
            self.insert_or_explain(name, members);
        }
    }

    pub(crate) fn from_canonical(text: String, adjustments: Vec<Adjustment>) -> Self {
        Self { text, adjustments, error: None }
    }

    fn accept(&mut self, writer: Writer, written: Result<(), JsonError>) -> Option<String> {
        if let Err(error) = written {
            self.error.get_or_insert(Box::new(error));
            return None;
        }
        writer.adjustments.into_iter().for_each(|change| change.add_to(&mut self.adjustments));
        Some(writer.out)
    }

    /// Puts `member`, which is `"name":value`, in its place.
    fn splice(&mut self, name: &str, mut member: String) {
        if self.is_empty() {
            member.insert(0, '{');
            member.push('}');
            self.text = member;
            return;
        }
        let end_of = |value: JsonView<'_>| {
            value.0.as_ptr() as usize - self.text.as_ptr() as usize + value.0.len()
        };
        let mut start = 1;
        let mut replaced = None;
        for (other, value) in self.view().members() {
            match other.encode_utf16().cmp(name.encode_utf16()) {
                std::cmp::Ordering::Less => start = end_of(value) + 1,
                std::cmp::Ordering::Equal => replaced = Some(start..end_of(value)),
                std::cmp::Ordering::Greater => break,
            }
        }
        if let Some(range) = replaced {
            self.text.replace_range(range, &member);
        } else if start == self.text.len() {
            self.text.pop();
            self.text.extend([",", &member, "}"]);
        } else {
            member.push(',');
            self.text.insert_str(start, &member);
        }
    }
}

/// The canonical text of members whose names are known to differ.
fn text_of<'a>(members: impl IntoIterator<Item = (impl AsRef<str>, JsonView<'a>)>) -> String {
    let mut members: Vec<_> = members.into_iter().collect();
    members.sort_by(|a, b| a.0.as_ref().encode_utf16().cmp(b.0.as_ref().encode_utf16()));
    let mut text = String::from("{");
    for (name, value) in members {
        if text.len() > 1 {
            text.push(',');
        }
        write_quoted(&mut text, name.as_ref());
        text.extend([":", value.0]);
    }
    text + "}"
}

same_as_view!(JsonObject);
