//! Writes an entry's canonical body, and its line.

use super::line::{HASH_OPENING, SIGNATURE_OPENING};
use super::members::{Member, each_member};
use super::{AuditEntry, Link, StoredLine};
use crate::field::Span;
use crate::json::string::write_quoted;
use crate::{AuditEvent, Field, Hash};

/// Room for the names, the punctuation and the values that the log assigns.
pub(super) const OVERHEAD: usize = 520;

/// Writes the body of `event` at `link`, and hashes it.
pub(super) fn body(event: &AuditEvent, link: Link) -> AuditEntry {
    let mut entry = AuditEntry::unfinished(String::with_capacity(event.size() + OVERHEAD), link);
    let mut escaped = 0_u32;
    macro_rules! step {
        ($opening:literal, $member:expr) => {
            write_member(&mut entry, &mut escaped, event, $opening, $member)
        };
    }
    each_member!(step);
    entry.text.push('}');
    entry.finish(escaped);
    entry.entry_hash = entry.compute_hash();
    entry
}

#[inline(always)]
fn write_member(
    entry: &mut AuditEntry,
    escaped: &mut u32,
    event: &AuditEvent,
    opening: &str,
    member: Member,
) {
    let (out, link) = (&mut entry.text, &entry.link);
    if matches!(member, Member::Text(field) if event.get(field).is_none()) {
        return;
    }
    out.push_str(opening);
    let start = out.len();
    let mut quoted = |write: &dyn Fn(&mut String)| {
        out.push('"');
        write(out);
        out.push('"');
    };
    match member {
        Member::EntryId => quoted(&|out| link.entry_id.write_to(out)),
        Member::Timestamp => quoted(&|out| link.timestamp.write_to(out)),
        Member::PreviousHash => quoted(&|out| {
            if let Some(hash) = link.previous_hash {
                out.push_str(hash.hex_buffer().as_str());
            }
        }),
        Member::Text(field) => {
            *escaped |=
                u32::from(write_quoted(out, event.get(field).unwrap_or_default())) << field as u32;
            entry.spans[field as usize] = Span::new(start + 1, out.len() - 1);
        }
        Member::Data => {
            out.push_str(event.get_data().text());
            entry.data = Span::new(start, out.len());
        }
        Member::FormatVersion => out.push('1'),
        Member::Sequence => out.push_str(itoa::Buffer::new().format(link.sequence)),
    }
}

impl StoredLine {
    /// Appends the line for `entry` to `out`, with its LF.
    pub fn write(entry: &AuditEntry, signature: Hash, out: &mut Vec<u8>) {
        out.extend_from_slice(entry.open_body().as_bytes());
        out.extend_from_slice(HASH_OPENING.as_bytes());
        out.extend_from_slice(&entry.entry_hash.to_hex());
        out.extend_from_slice(SIGNATURE_OPENING.as_bytes());
        out.extend_from_slice(&signature.to_hex());
        out.extend_from_slice(b"\"}\n");
    }
}
