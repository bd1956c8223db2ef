//! The closed sets of kinds and severities.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};

use super::ReadError;

macro_rules! closed_set {
    ($(#[$doc:meta])* $set:ident as $field:literal {
        $($(#[$about:meta])* $variant:ident = $word:literal,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum $set { $($(#[$about])* $variant,)* }

        impl $set {
            /// Every value, in order.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The word that it serialises as.
            pub const fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $word,)* }
            }
        }

        /// Takes the word in any case.
        impl FromStr for $set {
            type Err = ReadError;

            fn from_str(word: &str) -> Result<Self, ReadError> {
                let found = Self::ALL.iter().find(|one| one.as_str().eq_ignore_ascii_case(word));
                let expected = || format!("one of {}", [$($word,)*].join(", "));
                found.copied().ok_or_else(|| ReadError::field($field, &expected()))
            }
        }

        impl fmt::Display for $set {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl Serialize for $set {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.as_str())
            }
        }
    };
}

closed_set! {
    /// What a [`GovernanceEvent`](super::GovernanceEvent) is about.
    GovernanceEventKind as "kind" {
        /// A policy ruled on a request.
        PolicyCheck = "policy_check",
        /// An agent broke a policy.
        PolicyViolation = "policy_violation",
        /// A tool call was stopped.
        ToolCallBlocked = "tool_call_blocked",
        /// Input tried to redirect the agent.
        PromptInjectionDetected = "prompt_injection_detected",
        /// An agent proved who it is.
        IdentityVerified = "identity_verified",
        /// An agent failed to prove who it is.
        IdentityRejected = "identity_rejected",
        /// An agent used a resource.
        ResourceAccess = "resource_access",
        /// A decision was passed to a person.
        EscalationRequested = "escalation_requested",
        /// An agent's state was saved.
        CheckpointCreated = "checkpoint_created",
        /// An agent behaved unusually.
        AnomalyDetected = "anomaly_detected",
        /// An MCP tool's description carried hidden instructions.
        McpToolPoisoning = "mcp_tool_poisoning",
        /// Content broke a rule.
        ContentViolation = "content_violation",
    }
}

closed_set! {
    /// How much an event matters, from least to most.
    Severity as "severity" {
        /// Routine. This is the default.
        Info = "info",
        /// Worth keeping.
        Low = "low",
        /// Worth a look.
        Medium = "medium",
        /// Needs a look.
        High = "high",
        /// Needs one now.
        Critical = "critical",
    }
}

impl GovernanceEventKind {
    /// The `type` of its CloudEvents envelope.
    pub const fn cloudevent_type(self) -> &'static str {
        match self {
            Self::PolicyCheck => "ai.agentos.policy.check",
            Self::PolicyViolation => "ai.agentos.policy.violation",
            Self::ToolCallBlocked => "ai.agentos.tool.blocked",
            Self::PromptInjectionDetected => "ai.agentos.prompt_injection.detected",
            Self::IdentityVerified => "ai.agentos.identity.verified",
            Self::IdentityRejected => "ai.agentos.identity.rejected",
            Self::ResourceAccess => "ai.agentos.resource.access",
            Self::EscalationRequested => "ai.agentos.escalation.requested",
            Self::CheckpointCreated => "ai.agentos.checkpoint.created",
            Self::AnomalyDetected => "ai.agentos.anomaly.detected",
            Self::McpToolPoisoning => "ai.agentos.mcp.tool_poisoning",
            Self::ContentViolation => "ai.agentos.content.violation",
        }
    }
}
