//! Reads the canonical body of format 1, and no other spelling of it.

use super::members::{Member, each_member};
use super::{AuditEntry, EntryError, Link};
use crate::field::Span;
use crate::json::scan;
use crate::{EntryId, Field, Hash, MAX_BODY_BYTES, Timestamp};

/// Reads a body that must be canonical already. The hash is taken as given.
pub(super) fn read(body: String, entry_hash: Hash) -> Result<AuditEntry, EntryError> {
    if body.len() > MAX_BODY_BYTES {
        return Err(EntryError::too_large());
    }
    let placeholder = Link::new(0, None, EntryId::from_bits(0), Timestamp::MIN);
    let mut entry = AuditEntry::unfinished(body, placeholder);
    let (mut at, mut escaped) = (0, 0_u32);
    macro_rules! step {
        ($opening:literal, $member:expr) => {
            if entry.text.as_bytes()[at..].starts_with($opening.as_bytes()) {
                at = read_value(&mut entry, &mut escaped, at + $opening.len(), $member)
                    .ok_or_else(|| EntryError::bad_member($opening))?;
            } else if !matches!($member, Member::Text(field) if !field.is_always_present()) {
                return Err(EntryError::bad_member($opening));
            }
        };
    }
    each_member!(step);
    if &entry.text.as_bytes()[at..] != b"}" {
        return Err(EntryError::Malformed("it has a member that format 1 does not".to_owned()));
    }
    entry.finish(escaped);
    entry.entry_hash = entry_hash;
    Ok(entry)
}

#[inline(always)]
fn read_value(
    entry: &mut AuditEntry,
    escaped: &mut u32,
    at: usize,
    member: Member,
) -> Option<usize> {
    let (text, link) = (entry.text.as_str(), &mut entry.link);
    let bytes = text.as_bytes();
    let quoted = |length: usize| match bytes.get(at..at + length + 2)? {
        [b'"', inside @ .., b'"'] => Some(inside),
        _ => None,
    };
    Some(match member {
        Member::Text(field) => {
            let (end, has_escape) = scan::string(bytes, at)?;
            if field.is_time() {
                Timestamp::from_stored(&bytes[at + 1..end - 1])?;
            }
            *escaped |= u32::from(has_escape) << field as u32;
            entry.spans[field as usize] = Span::new(at + 1, end - 1);
            end
        }
        Member::Data => {
            let end = scan::value(text, at, 1).filter(|_| bytes[at] == b'{')?;
            entry.data = Span::new(at, end);
            end
        }
        Member::EntryId => {
            link.entry_id = EntryId::from_ascii(quoted(22)?)?;
            at + 24
        }
        Member::FormatVersion => bytes[at..].starts_with(b"1,").then_some(at + 1)?,
        Member::PreviousHash if quoted(0).is_some() => at + 2,
        Member::PreviousHash => {
            link.previous_hash = Some(Hash::from_hex(quoted(64)?)?);
            at + 66
        }
        Member::Sequence => {
            let end = scan::number(text, at)?;
            link.sequence = text[at..end].parse().ok()?;
            end
        }
        Member::Timestamp => {
            link.timestamp = Timestamp::from_stored(quoted(27)?)?;
            at + 29
        }
    })
}
