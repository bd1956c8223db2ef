//! Turns one of the toolkit's entries into one of ours, which says where it came from.

use std::collections::BTreeMap;

use audit_core::json::Json;
use audit_core::python::{self, Document, KeyOrder};
use audit_core::{
    AuditEvent, Draft, EntryId, EventError, Field, Hash, Link, MAX_BODY_BYTES,
    RESERVED_TYPE_PREFIX, Timestamp,
};
use audit_sinks::SignedAuditEntry;
use audit_store::{Error, ErrorKind, Result};
use serde::Serialize;

use crate::Format;
use crate::chain::unhashed_fields;
use crate::checked::Checked;

/// Members of `data` up to this size stay when the entry as a whole is too large.
const SMALL_BYTES: usize = 64 << 10;

pub(crate) struct Adopter<'a> {
    format: Format,
    file: &'a str,
    checked: &'a Checked,
    unhashed: Vec<&'static str>,
    document: Document,
}

/// How much of the original an entry gives back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fidelity {
    Exact,
    /// Some value had to change, and the source is kept beside it.
    SourceKept,
    /// It would pass the size limit, so the source is only a hash, and large data may be gone.
    SourceHashed,
}

#[derive(Serialize)]
struct Import<'a> {
    file: &'a str,
    format: Format,
    hashes: Hashes,
    line: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    root_checked: Option<bool>,
    signature_checked: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    source_sha256: Option<Hash>,
    unhashed: &'a [&'static str],
}

#[derive(Serialize)]
struct Hashes {
    #[serde(skip_serializing_if = "Option::is_none")]
    content_hash: Option<Hash>,
    #[serde(skip_serializing_if = "Option::is_none")]
    entry_hash: Option<Hash>,
    previous_hash: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    signature: Option<Hash>,
}

impl<'a> Adopter<'a> {
    pub fn new(format: Format, file: &'a str, checked: &'a Checked) -> Self {
        let is_unhashed = |name: &&str| {
            format != Format::File || Field::from_name(name).is_some_and(Field::is_environment)
        };
        let unhashed = unhashed_fields().filter(is_unhashed).collect();
        Self { format, file, checked, unhashed, document: Document::default() }
    }

    pub fn adopt(&mut self, entry: &SignedAuditEntry) -> Result<(Draft, Fidelity)> {
        let time = entry.timestamp().map_err(|error| {
            Error::caused_by(ErrorKind::InvalidEvent, "its timestamp cannot be kept", error)
        })?;
        let (bare, fields_are_exact) = fields(entry, time);
        let (event, data_is_exact) = self.with_data(bare.clone(), entry);
        let is_exact = fields_are_exact && data_is_exact && !entry.has_unknown_member();
        let best = if is_exact { Fidelity::Exact } else { Fidelity::SourceKept };
        let mut outcome = self.draft(event, entry, time, best);
        if let Err(EventError::TooLarge) = outcome {
            let event = self.with_data(bare.clone(), entry).0;
            let draft = |event| self.draft(event, entry, time, Fidelity::SourceHashed);
            let small = event.get_data().members().filter(|m| m.1.text().len() <= SMALL_BYTES);
            let thinned = bare.clone().data(BTreeMap::from_iter(small));
            outcome = draft(event).or_else(|_| draft(thinned)).or_else(|_| draft(bare));
        }
        Ok(outcome?)
    }

    fn draft(
        &self,
        event: AuditEvent,
        entry: &SignedAuditEntry,
        time: Timestamp,
        fidelity: Fidelity,
    ) -> Result<(Draft, Fidelity), EventError> {
        let draft = Draft::trusted(event)?.with_timestamp(time);
        let fidelity = match fidelity {
            Fidelity::Exact if !draft.event().adjustments().is_empty() => Fidelity::SourceKept,
            other => other,
        };
        let (source, Checked { verdict, key, .. }) = (entry.source(), self.checked);
        let import = Import {
            file: self.file,
            format: self.format,
            hashes: Hashes {
                content_hash: entry.content_hash(),
                entry_hash: entry.entry_hash(),
                previous_hash: entry.python_form("previous_hash").trim_matches('"').to_owned(),
                signature: entry.signature(),
            },
            line: entry.line(),
            root_checked: (self.format == Format::Export).then(|| verdict.root().is_some()),
            signature_checked: key.is_some(),
            source: (fidelity == Fidelity::SourceKept).then_some(source),
            source_sha256: (fidelity == Fidelity::SourceHashed)
                .then(|| Hash::of(source.as_bytes())),
            unhashed: if entry.is_sealed() { &[] } else { &self.unhashed },
        };
        let draft = draft.with_provenance(BTreeMap::from([("import", import)]))?;
        // An escape is at most six bytes, so a smaller draft is sure to fit.
        if draft.size() > MAX_BODY_BYTES / 6 {
            draft.seal(Link::new(u64::MAX, Some(Hash::of(b"")), EntryId::from_bits(0), time))?;
        }
        Ok((draft, fidelity))
    }

    /// Also says whether Python would print the stored `data` as it printed the original.
    fn with_data(&mut self, bare: AuditEvent, entry: &SignedAuditEntry) -> (AuditEvent, bool) {
        let original = entry.python_form("data");
        if let Ok(data) = entry.data()
            && fits(&data, 1)
        {
            let respelled = self.document.read(data.text(), KeyOrder::Text);
            return (bare.data(data), respelled.is_ok() && self.document.text() == original);
        }
        // A member that nests too deep, or whose keys become equal, is kept as its text.
        let members =
            self.document.read(original, KeyOrder::AsRead).map(|()| self.document.members());
        let event = members.into_iter().flatten().fold(bare, |event, (name, value)| {
            let name = python::read_string(&format!("\"{name}\"")).unwrap_or_default().into_owned();
            match Json::parse(value) {
                Ok(value) if fits(&value, 2) => event.with(&name, value),
                _ => event.with(&name, value),
            }
        });
        (event, false)
    }
}

/// Whether `value` stays within the limit on nesting when it stands `depth` levels down.
fn fits(value: &Json, depth: usize) -> bool {
    let text = value.text();
    memchr::memchr2_iter(b'[', b'{', text.as_bytes()).count() + depth <= audit_core::MAX_DEPTH
        || Json::parse_stored(&format!("{}{text}{}", "[".repeat(depth + 1), "]".repeat(depth + 1)))
            .is_ok()
}

/// The event without its `data`, and whether every value is as it was.
fn fields(entry: &SignedAuditEntry, time: Timestamp) -> (AuditEvent, bool) {
    let mut spelled = String::new();
    python::write_time(&mut spelled, time);
    let mut is_exact = spelled == entry.python_form("timestamp");
    let id = entry.entry_id().parse().unwrap_or_else(|_| {
        is_exact = false;
        let digest = Hash::of(format!("{} {time}", entry.python_form("entry_id")).as_bytes());
        EntryId::from_bits(u64::from_be_bytes(std::array::from_fn(|n| digest.as_bytes()[n])))
    });
    let mut event = AuditEvent::new("", "", "").entry_id(id);
    for &field in Field::ALL {
        let Some(mut text) = entry.get(field) else { continue };
        is_exact &= !text.contains(char::REPLACEMENT_CHARACTER);
        if field == Field::EventType && text.starts_with(RESERVED_TYPE_PREFIX) {
            // Only this log's own writer may be the author of such an entry.
            (text, is_exact) = (format!("imported.{text}").into(), false);
        }
        if field.is_time() && text.parse::<Timestamp>().is_err() {
            is_exact = false;
            continue;
        }
        event = event.field(field, text);
    }
    (event, is_exact)
}
