//! One line of a file, from an entry and back.
//!
//! A line is the toolkit's, plus two things that protect the fields its hash leaves out:
//! - the *seal*, a second HMAC. Its input is a JSON object and a signature's is 64 hex digits, so
//!   one can never stand in for the other;
//! - the *marker*, a hash of those fields under `data`, where the toolkit's signature covers it.
//!   Every line has it, even one with none of those fields. Without it, whoever removed the seal
//!   would leave a valid toolkit line, and could take fields from that or add some.

use std::fmt::Write;

use audit_core::python::{self, Document, KeyOrder, SyntaxError};
use audit_core::{AuditEntry, Field, Hash, RESERVED_DATA_KEY};

use super::entry::{Malformed, SignedAuditEntry};
use super::members::{CONTENT, LEFT_OUT, Member, OURS, SEALED, Values};
use super::secret::Secret;

/// Buffers that are used again for every line.
#[derive(Debug, Default)]
pub(super) struct Codec {
    document: Document,
    payload: String,
    /// The line last decoded.
    pub(super) entry: SignedAuditEntry,
}

/// What a line shows when looked at alone.
#[derive(Debug, Default)]
pub(super) struct Findings {
    /// Whether every check was made and passed. The fields below only explain a failure.
    pub(super) is_verified: bool,
    /// What was changed, if anything was.
    pub(super) edit: Option<String>,
    pub(super) bad_signature: bool,
    /// Whether either HMAC is valid, which shows the secret to be the right one.
    pub(super) confirms_secret: bool,
}

impl Codec {
    /// Appends the line for `entry`, with its LF, and returns its `content_hash`.
    pub(super) fn encode(
        &mut self,
        entry: &AuditEntry,
        previous: Option<Hash>,
        secret: &Secret,
        out: &mut String,
    ) -> Result<Hash, SyntaxError> {
        let Self { document, payload, entry: SignedAuditEntry { values, .. } } = self;
        copy_fields(entry, values);
        if let Some(previous) = previous {
            values.set_hash(Member::PreviousHash, previous);
        }
        let original = entry.data().get(RESERVED_DATA_KEY);
        let fields_hash = Hash::of(values.payload(LEFT_OUT, payload));
        payload.clear();
        payload.push('{');
        for (name, value) in entry.data().members().filter(|m| m.0 != RESERVED_DATA_KEY) {
            python::write_string(payload, &name);
            payload.extend([":", value.text(), ","]);
        }
        let id = values.get(Member::EntryId);
        payload.extend(["\"", RESERVED_DATA_KEY, "\":", MARKER_ID, id, MARKER_HASH]);
        payload.extend([&fields_hash.to_string(), "\""]);
        payload.extend(original.into_iter().flat_map(|kept| [MARKER_ORIGINAL, kept.text()]));
        payload.push_str("}}");
        document.read(payload, KeyOrder::Text)?;
        values.set(Member::Data, |out| out.push_str(document.text()));

        let content_hash = Hash::of(values.payload(CONTENT, payload));
        values.set_hash(Member::ContentHash, content_hash);
        values.set_hash(Member::Signature, secret.sign(&content_hash.to_hex()));
        values.set_hash(Member::Seal, secret.sign(values.payload(SEALED, payload)));
        let is_written = |member: &Member| values.has(*member) || !OURS.contains(member);
        values.write(Member::ALL.iter().copied().filter(is_written), out);
        out.push('\n');
        Ok(content_hash)
    }

    /// Reads `line` into `self.entry`, and checks all but its place in the chain.
    pub(super) fn decode(
        &mut self,
        line: &[u8],
        secret: Option<&Secret>,
    ) -> Result<Findings, Malformed> {
        let unknown = self.entry.read(line, &mut self.document, true)?;
        let content_matches = self.content_matches()?;
        let fields_hash = self.take_marker()?;
        let Self { payload, entry: SignedAuditEntry { values, .. }, .. } = self;
        let carries = |member, mac: Hash| {
            values.hash(member).is_some_and(|carried| carried.constant_time_eq(&mac))
        };
        let signed = values.inside(Member::ContentHash).unwrap_or_default().as_bytes();
        let is_signed = secret.map(|secret| carries(Member::Signature, secret.sign(signed)));
        let is_sealed = values.has(Member::Seal);
        let seal_matches = secret
            .filter(|_| is_sealed)
            .map(|secret| carries(Member::Seal, secret.sign(values.payload(SEALED, payload))));
        let fields_match = fields_hash.map(|it| it == Hash::of(values.payload(LEFT_OUT, payload)));

        let is_toolkits = fields_hash.is_none() && !OURS.iter().any(|member| values.has(*member));
        let is_ours = is_sealed && fields_match == Some(true) && unknown.is_none();
        let macs_match = is_signed == Some(true) && (is_toolkits || seal_matches == Some(true));
        let is_verified =
            content_matches && (is_toolkits || is_ours) && (secret.is_none() || macs_match);

        let edit = if !content_matches {
            Some("its content does not match its content_hash".to_owned())
        } else if fields_match == Some(false) {
            Some(format!("one of {} was changed, added or removed", list(LEFT_OUT)))
        } else if !is_sealed && !is_toolkits {
            Some("its seal was removed, or a member was added that needs one".to_owned())
        } else if is_sealed && fields_hash.is_none() {
            Some("a seal was added to a line that was written without one".to_owned())
        } else if seal_matches == Some(false) && is_signed == Some(true) {
            Some(format!("its seal, which covers {}, is invalid", list(SEALED)))
        } else {
            let added = unknown.as_deref().filter(|_| is_sealed);
            added.map(|name| format!("the member \"{name}\" was added"))
        };
        Ok(Findings {
            is_verified,
            edit,
            bad_signature: content_matches && is_signed == Some(false),
            confirms_secret: is_signed == Some(true) || seal_matches == Some(true),
        })
    }

    /// As written, `data` is in the order that was hashed, whatever type its keys had in Python.
    /// The other orders are for a copy that some tool has reordered.
    fn content_matches(&mut self) -> Result<bool, SyntaxError> {
        let values = &mut self.entry.values;
        let carried = values.hash(Member::ContentHash);
        for order in [KeyOrder::AsRead, KeyOrder::Text, KeyOrder::Numeric] {
            if order != KeyOrder::AsRead {
                self.document.read(values.get(Member::Data), order)?;
                values.set(Member::Data, |out| out.push_str(self.document.text()));
            }
            if carried == Some(Hash::of(values.payload(CONTENT, &mut self.payload))) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Puts `data` back as it was before its marker was added, and returns the marker's hash.
    fn take_marker(&mut self) -> Result<Option<Hash>, SyntaxError> {
        let values = &mut self.entry.values;
        if !values.get(Member::Data).contains(RESERVED_DATA_KEY) {
            return Ok(None);
        }
        self.document.read(values.get(Member::Data), KeyOrder::AsRead)?;
        let marker = self.document.members().find(|(name, _)| *name == RESERVED_DATA_KEY);
        let Some((fields_hash, original)) =
            marker.and_then(|(_, marker)| read_marker(marker, values.get(Member::EntryId)))
        else {
            return Ok(None);
        };
        values.set(Member::Data, |out| {
            out.push('{');
            let mut separator = "";
            for (name, value) in self.document.members() {
                if let Some(value) = if name == RESERVED_DATA_KEY { original } else { Some(value) }
                {
                    out.extend([separator, "\"", name, "\": ", value]);
                    separator = ", ";
                }
            }
            out.push('}');
        });
        Ok(Some(fields_hash))
    }
}

// A marker names its entry, so that one which reaches the toolkit inside some other entry's data
// raises no alarm. It wraps whatever the entry already had under the reserved key.
const MARKER_ID: &str = "{\"entry_id\": ";
const MARKER_HASH: &str = ", \"fields_hash\": \"";
const MARKER_ORIGINAL: &str = ", \"original\": ";

fn read_marker<'a>(marker: &'a str, entry_id: &str) -> Option<(Hash, Option<&'a str>)> {
    let rest = marker.strip_prefix(MARKER_ID)?.strip_prefix(entry_id)?.strip_prefix(MARKER_HASH)?;
    let (hash, rest) = rest.strip_suffix('}')?.split_once('"')?;
    let original = if rest.is_empty() { None } else { Some(rest.strip_prefix(MARKER_ORIGINAL)?) };
    Some((hash.parse().ok()?, original))
}

fn copy_fields(entry: &AuditEntry, values: &mut Values) {
    values.reset("");
    for &field in Field::ALL {
        if let (Some(member), Some(text)) = (Member::from_name(field.name()), entry.get(field)) {
            values.set(member, |out| match field.is_time().then(|| text.parse()) {
                Some(Ok(time)) => python::write_time(out, time),
                _ => python::write_string(out, text),
            });
        }
    }
    values.set(Member::Timestamp, |out| python::write_time(out, entry.timestamp()));
    values.set_hash(Member::EntryHash, entry.entry_hash());
    // Writing to a string cannot fail.
    values.set(Member::EntryId, |out| _ = write!(out, "\"{}\"", entry.entry_id()));
    values.set(Member::Sequence, |out| _ = write!(out, "{}", entry.sequence()));
}

fn list(members: &[Member]) -> String {
    members.iter().map(|member| member.name()).collect::<Vec<_>>().join(", ")
}
