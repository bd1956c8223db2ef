//! Redacts an event, and the hashes in it that would give away what was removed.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use super::Keyed;
use super::capture::MOST_BYTES;
use super::mark::{self, Kind};
use crate::json::{Json, JsonView};
use crate::{AuditEvent, Field, Hash, MAX_BODY_BYTES};

const ARGUMENTS: &str = "arguments";

impl Keyed {
    pub fn event(&self, event: AuditEvent) -> AuditEvent {
        let mut fields = BTreeMap::new();
        for &field in Field::ALL.iter().filter(|field| !field.is_time()) {
            if let Some(Cow::Owned(text)) = event.get(field).map(|text| self.text(text, 0)) {
                fields.insert(field, text);
            }
        }
        let before = event.get_data();
        let mut data = self.json(before).map(|after| with_new_hashes(before, after));
        let after = data.as_ref().map_or(before, Json::view);
        if data.is_some() || !fields.is_empty() {
            let hash = self.safe_arguments_hash(&event, after);
            fields.extend(hash.map(|hash| (Field::ArgumentsHash, hash)));
        }
        // Marks are longer than short secrets, and must not cost an event its place in the log.
        let has_outgrown = after.text().len() > MOST_BYTES.max(before.text().len())
            && before.text().len() <= MAX_BODY_BYTES;
        if self.rules.is_hashes_only || has_outgrown {
            let arguments = after.get(ARGUMENTS).filter(|value| !is_mark(*value));
            if let (Some(arguments), None) = (arguments, event.get(Field::ArgumentsHash)) {
                fields.insert(Field::ArgumentsHash, arguments.hash().to_string());
            }
            data = Some(self.without_content(after));
        }
        if let Some(resource) = event.get(Field::Resource).filter(|_| self.rules.is_hashes_only) {
            fields.insert(Field::Resource, self.mark(Kind::Content, resource));
        }
        if data.is_none() && fields.is_empty() && !event.is_faulty() {
            return event;
        }
        event.rewritten(fields, data, |quoted| self.text(quoted, 0).into_owned())
    }

    /// What `arguments_hash` must become in an event that has lost something.
    fn safe_arguments_hash(&self, event: &AuditEvent, after: JsonView<'_>) -> Option<String> {
        let supplied = event.get(Field::ArgumentsHash)?;
        let arguments = after.get(ARGUMENTS);
        match arguments.map(|arguments| arguments.hash().to_string()) {
            Some(hash) if hash == supplied => None,
            Some(hash) if arguments != event.get_data().get(ARGUMENTS) => Some(hash),
            _ => Some(self.mark(Kind::Content, supplied)),
        }
    }

    fn without_content(&self, data: JsonView<'_>) -> Json {
        let marked = rebuilt(data, |name, value| {
            let is_kept = match value.as_str() {
                Some(text) if name.ends_with("_hash") && text.parse::<Hash>().is_ok() => true,
                Some(text) => name == "call_id" && text.len() <= 256,
                None => !value.is_object() && !value.is_array(),
            };
            let content = || value.as_str().unwrap_or(value.text().into());
            (!is_kept).then(|| self.mark(Kind::Content, &content()))
        });
        if marked.text().len() <= MOST_BYTES {
            return marked;
        }
        let whole = BTreeMap::from([("data", self.mark(Kind::Content, data.text()))]);
        Json::from_serialize(&whole).unwrap_or_default()
    }
}

/// Makes each member `X_hash` the hash of the redacted `X`, where that has changed.
fn with_new_hashes(before: JsonView<'_>, after: Json) -> Json {
    if !after.view().members().any(|(name, _)| name.ends_with("_hash")) {
        return after;
    }
    let old: HashMap<_, _> = before.members().collect();
    let new: HashMap<_, _> = after.view().members().collect();
    rebuilt(after.view(), |name, hash| {
        let subject = name.strip_suffix("_hash").filter(|_| !is_mark(hash))?;
        let value = new.get(subject).filter(|value| old.get(subject) != Some(value))?;
        Some(value.hash().to_string())
    })
}

/// The object with a string in place of each member for which `replace` gives one.
fn rebuilt(object: JsonView<'_>, replace: impl Fn(&str, JsonView<'_>) -> Option<String>) -> Json {
    #[derive(serde::Serialize)]
    #[serde(untagged)]
    enum Member<'a> {
        Kept(JsonView<'a>),
        Replaced(String),
    }
    let members = object.members().map(|(name, value)| {
        let member = replace(&name, value).map_or(Member::Kept(value), Member::Replaced);
        (name, member)
    });
    // The names and the depth are those of an object that was canonical already.
    Json::from_serialize(&members.collect::<BTreeMap<_, _>>()).unwrap_or_default()
}

fn is_mark(value: JsonView<'_>) -> bool {
    value.as_str().is_some_and(|text| mark::is_mark(&text))
}
