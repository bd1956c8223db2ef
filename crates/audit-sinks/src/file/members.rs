//! The members of a line, and which of them each hash covers.

use std::ops::Range;

use audit_core::Hash;

macro_rules! members {
    ($($variant:ident = $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Member {
            $($variant,)*
        }

        impl Member {
            pub(super) const ALL: &[Self] = &[$(Self::$variant,)*];

            pub(super) fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// What stands before the value, unless it is an object's first.
            fn opening(self) -> &'static str {
                match self {
                    $(Self::$variant => concat!(", \"", $name, "\": "),)*
                }
            }

            pub(super) fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

// This list and the sets below are in the order of their names, as Python writes them.
members! {
    Action = "action",
    Seal = "agent_audit_seal",
    AgentDid = "agent_did",
    ApproverDid = "approver_did",
    ArgumentsHash = "arguments_hash",
    CompletedAt = "completed_at",
    ComputeDriver = "compute_driver",
    ContentHash = "content_hash",
    Data = "data",
    EntryHash = "entry_hash",
    EntryId = "entry_id",
    Environment = "environment",
    EventType = "event_type",
    IssuedAt = "issued_at",
    MatchedRule = "matched_rule",
    Outcome = "outcome",
    PolicyDecision = "policy_decision",
    PolicyVersion = "policy_version",
    PreviousHash = "previous_hash",
    Resource = "resource",
    SandboxId = "sandbox_id",
    Sequence = "sequence",
    SessionId = "session_id",
    Signature = "signature",
    TargetDid = "target_did",
    Timestamp = "timestamp",
    TraceId = "trace_id",
}

use Member::*;

/// What `content_hash` covers.
#[rustfmt::skip]
pub(super) const CONTENT: &[Member] = &[
    Action, AgentDid, Data, EntryId, EventType, MatchedRule, Outcome, PolicyDecision, PreviousHash,
    Resource, SessionId, TargetDid, Timestamp, TraceId,
];

/// What the toolkit's `entry_hash` covers, in a capture, an export or a proof.
pub(super) const ENTRY: &[Member] =
    &[Action, AgentDid, Data, EntryId, EventType, Outcome, PreviousHash, Resource, Timestamp];

/// The fields that `content_hash` leaves out, and `fields_hash` covers.
#[rustfmt::skip]
pub(super) const LEFT_OUT: &[Member] = &[
    ApproverDid, ArgumentsHash, CompletedAt, ComputeDriver, Environment, IssuedAt, PolicyVersion,
    SandboxId,
];

/// What the seal covers.
#[rustfmt::skip]
pub(super) const SEALED: &[Member] = &[
    ApproverDid, ArgumentsHash, CompletedAt, ComputeDriver, ContentHash, EntryHash, Environment,
    IssuedAt, PolicyVersion, SandboxId, Sequence,
];

/// What only a line of a signed file has.
pub(super) const SIGNED_ONLY: &[Member] = &[Seal, ContentHash, Sequence, Signature];

/// What the toolkit never writes.
#[rustfmt::skip]
pub(super) const OURS: &[Member] = &[
    Seal, ApproverDid, ArgumentsHash, CompletedAt, EntryHash, IssuedAt, PolicyVersion, Sequence,
];

impl Member {
    /// What the toolkit reads a missing member as.
    fn default_value(self) -> &'static str {
        match self {
            Data => "{}",
            Outcome => "\"success\"",
            PreviousHash => "\"\"",
            _ => "null",
        }
    }

    /// Says what the value should have been, if `value` is of another type.
    pub(super) fn type_error(self, value: &str, is_signed: bool) -> Option<&'static str> {
        let is_string = value.starts_with('"');
        match self {
            ContentHash | Signature if !is_signed => None,
            EntryHash if !is_signed => (!is_string).then_some("a string"),
            Data => (!value.starts_with('{')).then_some("an object"),
            Sequence => (value != "null" && value.parse::<u64>().is_err()).then_some("a count"),
            Action | AgentDid | ContentHash | EntryId | EventType | Outcome | PreviousHash
            | Signature | Timestamp => (!is_string).then_some("a string"),
            _ => (!is_string && value != "null").then_some("a string or null"),
        }
    }
}

/// The values of one line, each in Python form.
#[derive(Clone, Debug, Default)]
pub(super) struct Values {
    text: String,
    spans: [Range<usize>; Member::ALL.len()],
}

impl Values {
    /// Starts afresh with no values, and with `text` for [`point`](Self::point) to refer to.
    pub(super) fn reset(&mut self, text: &str) {
        text.clone_into(&mut self.text);
        self.spans.fill(0..0);
    }

    pub(super) fn point(&mut self, member: Member, span: Range<usize>) {
        self.spans[member as usize] = span;
    }

    pub(super) fn set(&mut self, member: Member, write: impl FnOnce(&mut String)) {
        let start = self.text.len();
        write(&mut self.text);
        self.spans[member as usize] = start..self.text.len();
    }

    pub(super) fn set_hash(&mut self, member: Member, hash: Hash) {
        let hex = hash.to_hex();
        self.set(member, |out| out.extend(["\"", str::from_utf8(&hex).unwrap_or_default(), "\""]));
    }

    pub(super) fn is_set(&self, member: Member) -> bool {
        !self.spans[member as usize].is_empty()
    }

    #[inline]
    pub(super) fn get(&self, member: Member) -> &str {
        let value = &self.text[self.spans[member as usize].clone()];
        if value.is_empty() { member.default_value() } else { value }
    }

    pub(super) fn has(&self, member: Member) -> bool {
        self.get(member) != "null"
    }

    /// A string's text, still escaped.
    pub(super) fn inside(&self, member: Member) -> Option<&str> {
        self.get(member).strip_prefix('"')?.strip_suffix('"')
    }

    pub(super) fn hash(&self, member: Member) -> Option<Hash> {
        self.inside(member)?.parse().ok()
    }

    /// Appends an object of `members`.
    pub(super) fn write(&self, members: impl IntoIterator<Item = Member>, out: &mut String) {
        out.push('{');
        for (index, member) in members.into_iter().enumerate() {
            let skipped = if index == 0 { ", ".len() } else { 0 };
            out.push_str(&member.opening()[skipped..]);
            out.push_str(self.get(member));
        }
        out.push('}');
    }

    /// The bytes that a hash of `members` is taken over.
    pub(super) fn payload<'a>(&self, members: &[Member], buffer: &'a mut String) -> &'a [u8] {
        buffer.clear();
        self.write(members.iter().copied(), buffer);
        buffer.as_bytes()
    }
}
