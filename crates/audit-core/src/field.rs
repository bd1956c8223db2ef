use std::fmt;

macro_rules! fields {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// A text member of an event or entry, for code that treats them all alike.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Field {
            $($(#[$doc])* $variant,)*
        }

        impl Field {
            /// Every field, the four that are always present first.
            pub const ALL: &'static [Field] = &[$(Self::$variant,)*];

            /// The member's name in JSON.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// The field that has exactly this name.
            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

fields! {
    /// What kind of thing happened.
    EventType = "event_type",
    /// Who acted.
    AgentDid = "agent_did",
    /// What they did or tried.
    Action = "action",
    /// How it ended.
    Outcome = "outcome",
    /// What was acted on.
    Resource = "resource",
    /// The other agent, in a delegation or handshake.
    TargetDid = "target_did",
    /// What the policy said.
    PolicyDecision = "policy_decision",
    /// The rule that decided.
    MatchedRule = "matched_rule",
    /// The version of the policy in force.
    PolicyVersion = "policy_version",
    /// The hash of the action's arguments.
    ArgumentsHash = "arguments_hash",
    /// Who authorised the action.
    ApproverDid = "approver_did",
    /// When the action was authorised or started.
    IssuedAt = "issued_at",
    /// When its outcome was known.
    CompletedAt = "completed_at",
    /// The distributed trace that it belongs to.
    TraceId = "trace_id",
    /// The session that it belongs to.
    SessionId = "session_id",
    /// The sandbox that the agent ran in.
    SandboxId = "sandbox_id",
    /// The deployment, such as `production`.
    Environment = "environment",
    /// What ran the sandbox.
    ComputeDriver = "compute_driver",
}

impl Field {
    pub(crate) const COUNT: usize = Self::ALL.len();

    /// Whether every entry has this field.
    pub const fn is_always_present(self) -> bool {
        matches!(self, Self::EventType | Self::AgentDid | Self::Action | Self::Outcome)
    }

    /// Whether a log fills this field in from its [`Environment`](crate::Environment).
    pub const fn is_environment(self) -> bool {
        matches!(self, Self::SandboxId | Self::Environment | Self::ComputeDriver)
    }

    /// Whether the text is a [`Timestamp`](crate::Timestamp).
    pub const fn is_time(self) -> bool {
        matches!(self, Self::IssuedAt | Self::CompletedAt)
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Where a value lies in its owner's one buffer. The default means absent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    start: u32,
    end_plus_one: u32,
}

impl Span {
    /// The size limits keep every buffer far below 4 GiB.
    pub(crate) fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end_plus_one: end as u32 + 1 }
    }

    pub(crate) fn of(self, buffer: &str) -> Option<&str> {
        buffer.get(self.start as usize..self.end_plus_one.checked_sub(1)? as usize)
    }
}
