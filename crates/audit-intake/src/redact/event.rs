//! Redacts an event, and the hashes in it against which a guess at a secret could be checked.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use audit_core::json::{Json, JsonView};
use audit_core::{AuditEvent, Field, Hash, MAX_BODY_BYTES, RESERVED_DATA_KEY};

use super::capture::MAX_BYTES;
use super::mark::{self, Keyed, Kind};

const ARGUMENTS: &str = "arguments";
/// What an entry of another log, ours or the toolkit's, leaves in `data` beside `previous_hash`.
const ENTRY_HASHES: [&str; 2] = ["entry_hash", "content_hash"];

impl Keyed {
    pub fn event(&self, event: AuditEvent) -> AuditEvent {
        let mut fields = BTreeMap::new();
        for &field in Field::ALL.iter().filter(|field| !field.is_time()) {
            let text = event.get(field).filter(|it| field != Field::ArgumentsHash || !is_hash(it));
            if let Some(Cow::Owned(text)) = text.map(|text| self.text(text, 0)) {
                fields.insert(field, text);
            }
        }
        let before = event.get_data();
        let (mut data, has_lost) = self.data(before, !fields.is_empty());
        let after = data.as_ref().map_or(before, Json::view);
        if let Some(supplied) = event.get(Field::ArgumentsHash).filter(|_| has_lost) {
            let hash = self.safe_hash(supplied, before.get(ARGUMENTS), after.get(ARGUMENTS));
            fields.insert(Field::ArgumentsHash, hash);
        }
        // Marks are longer than short secrets, and must not cost an event its place in the log.
        let has_outgrown = after.text().len() > MAX_BYTES.max(before.text().len())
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

    /// A mark for the whole of `value`.
    fn concealed(&self, value: JsonView<'_>) -> String {
        self.mark(Kind::Content, &value.as_str().unwrap_or(value.text().into()))
    }

    fn without_content(&self, data: JsonView<'_>) -> Json {
        let marked = rebuilt(data, |name, value| {
            let is_kept = match value.as_str() {
                Some(_) if is_hash_member(name, value) => true,
                Some(text) => name == "call_id" && text.len() <= 256,
                None => !value.is_object() && !value.is_array(),
            };
            (!is_kept).then(|| self.concealed(value))
        });
        if marked.text().len() <= MAX_BYTES {
            return marked;
        }
        let whole = BTreeMap::from([("data", self.mark(Kind::Content, data.text()))]);
        Json::from_serialize(&whole).unwrap_or_default()
    }

    /// The redacted `data` if it differs, and whether the event has lost something, here or before.
    fn data(&self, before: JsonView<'_>, has_lost: bool) -> (Option<Json>, bool) {
        let redacted = self.json(before);
        if !before.text().contains(r#"_hash":"#) {
            let has_lost = has_lost || redacted.is_some();
            return (redacted, has_lost);
        }
        let after = redacted.as_ref().map_or(before, Json::view);
        let [old, new] = [before, after].map(|data| data.members().collect::<HashMap<_, _>>());
        // A pattern can match some digits of a hash by chance, which is no loss.
        let has_lost = has_lost
            || old.iter().any(|(name, it)| new.get(name) != Some(it) && !is_hash_member(name, *it));
        // Through the chain, even a later entry's hashes tell of what an earlier one lost.
        let is_copy = old.contains_key("previous_hash")
            && ENTRY_HASHES.iter().any(|name| old.contains_key(*name));
        if redacted.is_none() && !has_lost && !is_copy {
            return (None, false);
        }
        let data = rebuilt(after, |name, _| {
            let supplied = *old.get(name).filter(|value| !is_mark(**value))?;
            let is_link = name == "previous_hash" || ENTRY_HASHES.contains(&name);
            if is_copy && (name == RESERVED_DATA_KEY || (is_link && supplied.text() != r#""""#)) {
                return Some(self.concealed(supplied));
            }
            let subject = name.strip_suffix("_hash")?;
            let [was, is] = [&old, &new].map(|members| members.get(subject).copied());
            match supplied.as_str().filter(|text| is_hash(text)) {
                Some(hash) if has_lost => Some(self.safe_hash(&hash, was, is)),
                Some(hash) => Some(hash.into_owned()),
                None => is.filter(|_| is != was).map(|value| value.hash().to_string()),
            }
        });
        (Some(data), has_lost)
    }

    /// What a hash must become in an event that has lost something, given what its subject was and is.
    fn safe_hash(
        &self,
        supplied: &str,
        was: Option<JsonView<'_>>,
        is: Option<JsonView<'_>>,
    ) -> String {
        let hash = is.map(|value| value.hash().to_string());
        let hash = hash.filter(|hash| hash == supplied || is != was);
        hash.unwrap_or_else(|| self.mark(Kind::Content, supplied))
    }
}

fn is_hash(text: &str) -> bool {
    text.parse::<Hash>().is_ok()
}

fn is_hash_member(name: &str, value: JsonView<'_>) -> bool {
    name.ends_with("_hash") && value.as_str().is_some_and(|text| is_hash(&text))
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
