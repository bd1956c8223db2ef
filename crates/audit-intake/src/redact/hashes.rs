//! The hashes that a caller supplies, against which a guess at a removed secret could be checked.

use std::collections::{BTreeMap, HashMap};

use audit_core::json::{Json, JsonView};
use audit_core::{Hash, RESERVED_DATA_KEY};

use super::mark::{self, Keyed, Kind};

/// What an entry of another log, ours or the toolkit's, leaves in `data` beside `previous_hash`.
const ENTRY_HASHES: [&str; 2] = ["entry_hash", "content_hash"];

impl Keyed {
    /// The redacted `data` if it differs, and whether the event has lost something, here or before.
    pub fn data(&self, before: JsonView<'_>, has_lost: bool) -> (Option<Json>, bool) {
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
    pub fn safe_hash(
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

pub fn is_hash(text: &str) -> bool {
    text.parse::<Hash>().is_ok()
}

pub fn is_hash_member(name: &str, value: JsonView<'_>) -> bool {
    name.ends_with("_hash") && value.as_str().is_some_and(|text| is_hash(&text))
}

/// The object with a string in place of each member for which `replace` gives one.
pub fn rebuilt(
    object: JsonView<'_>,
    replace: impl Fn(&str, JsonView<'_>) -> Option<String>,
) -> Json {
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

pub fn is_mark(value: JsonView<'_>) -> bool {
    value.as_str().is_some_and(|text| mark::is_mark(&text))
}
