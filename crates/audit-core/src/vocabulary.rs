//! The open sets of event types and outcomes.

use std::convert::Infallible;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use crate::text::serde_as_text;

macro_rules! open_set {
    ($(#[$doc:meta])* $set:ident { $($(#[$about:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$doc])*
        ///
        /// The set is open: any text converts with `into()`, and values with the same text are equal.
        #[derive(Clone)]
        #[non_exhaustive]
        pub enum $set {
            $($(#[$about])* $variant,)*
            /// Any other word.
            Other(String),
        }

        impl $set {
            /// The word as it is stored.
            pub fn as_str(&self) -> &str {
                match self {
                    $(Self::$variant => $word,)*
                    Self::Other(word) => word,
                }
            }
        }

        impl From<&str> for $set {
            fn from(word: &str) -> Self {
                match word {
                    $($word => Self::$variant,)*
                    other => Self::Other(other.to_owned()),
                }
            }
        }

        impl From<String> for $set {
            fn from(word: String) -> Self {
                word.as_str().into()
            }
        }

        impl FromStr for $set {
            type Err = Infallible;

            fn from_str(word: &str) -> Result<Self, Infallible> {
                Ok(word.into())
            }
        }

        impl PartialEq for $set {
            fn eq(&self, other: &Self) -> bool {
                self.as_str() == other.as_str()
            }
        }

        impl Eq for $set {}

        impl Hash for $set {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.as_str().hash(state);
            }
        }

        impl fmt::Display for $set {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }

        serde_as_text!($set);
    };
}

open_set! {
    /// What kind of thing happened.
    EventType {
        /// An agent called a tool.
        ToolInvocation = "tool_invocation",
        /// A policy stopped a tool call.
        ToolBlocked = "tool_blocked",
        /// A policy engine ruled on a request.
        PolicyEvaluation = "policy_evaluation",
        /// An agent broke a policy.
        PolicyViolation = "policy_violation",
        /// An agent's behaviour was flagged as anomalous.
        RogueDetection = "rogue_detection",
        /// One agent handed work to another.
        AgentInvocation = "agent_invocation",
        /// Two agents established trust.
        TrustHandshake = "trust_handshake",
        /// An agent's trust score changed.
        TrustScoreUpdated = "trust_score_updated",
        /// An agent got an identity.
        AgentRegistered = "agent_registered",
        /// An agent's identity was checked.
        AgentVerified = "agent_verified",
        /// A chain's integrity was checked.
        AuditIntegrity = "audit_integrity",
        /// A request for approval was answered.
        ApprovalDecision = "approval_decision",
    }
}

open_set! {
    /// How an action ended.
    Outcome {
        /// It worked. This is the default.
        Success = "success",
        /// It ran and did not work.
        Failure = "failure",
        /// It was not allowed to run.
        Denied = "denied",
        /// Something went wrong around it.
        Error = "error",
    }
}
