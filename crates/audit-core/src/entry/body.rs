//! The canonical body of format 1: written and read from one table of its members.

use super::{AuditEntry, Link};
use crate::field::Span;
use crate::json::scan;
use crate::json::string::{unescape, write_quoted};
use crate::{AuditEvent, EntryId, Field, Hash, Timestamp};

#[derive(Clone, Copy)]
enum Member {
    Text(Field),
    Data,
    EntryId,
    FormatVersion,
    PreviousHash,
    Sequence,
    Timestamp,
}

/// Expands `$step!(opening, member)` for each member in canonical order. Unrolled like this, each
/// name is a constant, and matching or copying it takes a few instructions.
macro_rules! each_member {
    ($step:ident) => {
        $step!("{\"action\":", Member::Text(Field::Action));
        $step!(",\"agent_did\":", Member::Text(Field::AgentDid));
        $step!(",\"approver_did\":", Member::Text(Field::ApproverDid));
        $step!(",\"arguments_hash\":", Member::Text(Field::ArgumentsHash));
        $step!(",\"completed_at\":", Member::Text(Field::CompletedAt));
        $step!(",\"compute_driver\":", Member::Text(Field::ComputeDriver));
        $step!(",\"data\":", Member::Data);
        $step!(",\"entry_id\":", Member::EntryId);
        $step!(",\"environment\":", Member::Text(Field::Environment));
        $step!(",\"event_type\":", Member::Text(Field::EventType));
        $step!(",\"format_version\":", Member::FormatVersion);
        $step!(",\"issued_at\":", Member::Text(Field::IssuedAt));
        $step!(",\"matched_rule\":", Member::Text(Field::MatchedRule));
        $step!(",\"outcome\":", Member::Text(Field::Outcome));
        $step!(",\"policy_decision\":", Member::Text(Field::PolicyDecision));
        $step!(",\"policy_version\":", Member::Text(Field::PolicyVersion));
        $step!(",\"previous_hash\":", Member::PreviousHash);
        $step!(",\"resource\":", Member::Text(Field::Resource));
        $step!(",\"sandbox_id\":", Member::Text(Field::SandboxId));
        $step!(",\"sequence\":", Member::Sequence);
        $step!(",\"session_id\":", Member::Text(Field::SessionId));
        $step!(",\"target_did\":", Member::Text(Field::TargetDid));
        $step!(",\"timestamp\":", Member::Timestamp);
        $step!(",\"trace_id\":", Member::Text(Field::TraceId));
    };
}

/// Room for the names, the punctuation and the values that the log assigns.
pub(super) const OVERHEAD: usize = 520;

/// Writes the body of `event` at `link`, and hashes it.
pub(super) fn write(event: &AuditEvent, link: Link) -> AuditEntry {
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

/// Where a text stops being a format 1 body.
#[derive(Clone, Copy, Debug)]
pub(super) enum Flaw {
    /// The member with this opening is absent, or has a value that it cannot hold.
    Member(&'static str),
    Surplus,
}

impl Flaw {
    pub(super) fn describe(self) -> String {
        match self {
            Self::Member(opening) => {
                let name = opening.trim_matches(['{', ',', '"', ':']);
                format!("{name} was removed or changed, or an unknown member comes before it")
            }
            Self::Surplus => "it has a member that format 1 does not".to_owned(),
        }
    }
}

/// Reads a body that must be canonical already. The hash is taken as given.
pub(super) fn read(body: String, entry_hash: Hash) -> Result<AuditEntry, Flaw> {
    let placeholder = Link::new(0, None, EntryId::from_bits(0), Timestamp::MIN);
    let mut entry = AuditEntry::unfinished(body, placeholder);
    let (mut at, mut escaped) = (0, 0_u32);
    macro_rules! step {
        ($opening:literal, $member:expr) => {
            if entry.text.as_bytes()[at..].starts_with($opening.as_bytes()) {
                at = read_value(&mut entry, &mut escaped, at + $opening.len(), $member)
                    .ok_or(Flaw::Member($opening))?;
            } else if !matches!($member, Member::Text(field) if !field.is_always_present()) {
                return Err(Flaw::Member($opening));
            }
        };
    }
    each_member!(step);
    if &entry.text.as_bytes()[at..] != b"}" {
        return Err(Flaw::Surplus);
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

impl AuditEntry {
    fn unfinished(text: String, link: Link) -> Self {
        let (spans, data) = Default::default();
        Self { text, body_length: 0, spans, data, link, entry_hash: Hash::from_bytes([0; 32]) }
    }

    /// Ends the body, and appends the plain text of each field whose bit is set in `escaped`.
    #[inline]
    fn finish(&mut self, mut escaped: u32) {
        self.body_length = self.text.len();
        while escaped != 0 {
            let span = &mut self.spans[escaped.trailing_zeros() as usize];
            let plain = unescape(span.of(&self.text).unwrap_or_default()).into_owned();
            *span = Span::new(self.text.len(), self.text.len() + plain.len());
            self.text.push_str(&plain);
            escaped &= escaped - 1;
        }
    }
}
