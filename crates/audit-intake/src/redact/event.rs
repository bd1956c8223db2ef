//! Redacts an event.

use std::borrow::Cow;
use std::collections::BTreeMap;

use audit_core::json::{Json, JsonView};
use audit_core::{AuditEvent, Field, MAX_BODY_BYTES};

use super::capture::MAX_BYTES;
use super::hashes::{is_hash, is_hash_member, is_mark, rebuilt};
use super::mark::{Keyed, Kind};

const ARGUMENTS: &str = "arguments";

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
    pub fn concealed(&self, value: JsonView<'_>) -> String {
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
}
