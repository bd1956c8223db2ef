//! Bearer tokens, and the file that holds their hashes.

mod cache;
mod file;

use std::fmt;

use agent_audit::{Hash, Printable, Timestamp};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

pub(crate) use cache::{Table, TokenCache};
pub use file::Tokens;

use crate::reply::Refusal;

/// What a token is for. Neither role includes the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// Adds entries.
    Write,
    /// Queries, proves and verifies.
    Read,
}

/// What a new token may do.
#[derive(Clone, Debug)]
#[must_use]
pub struct Grant {
    role: Role,
    agent_did: Option<String>,
    name: Option<String>,
}

/// What is kept of a token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token(Line);

/// A member that this release does not know may be a restriction, so it is refused.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Line {
    name: String,
    role: Role,
    #[serde(skip_serializing_if = "Option::is_none")]
    agent_did: Option<String>,
    created: Timestamp,
    sha256: Hash,
}

/// A token that was just made, with the only copy of its secret.
pub struct NewToken {
    token: Token,
    secret: Zeroizing<String>,
}

impl Grant {
    /// This role, for every agent.
    pub fn new(role: Role) -> Self {
        Self { role, agent_did: None, name: None }
    }

    /// Confines the token to one agent's entries.
    pub fn agent_did(self, did: impl Into<String>) -> Self {
        Self { agent_did: Some(did.into()), ..self }
    }

    /// Up to 64 ASCII letters, digits and `._:@-`. Unless set, it is made from the token's hash.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }
}

impl Token {
    /// The name that its entries record, and that revokes it.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// What it is for.
    pub fn role(&self) -> Role {
        self.0.role
    }

    /// The agent that it is confined to, if it is.
    pub fn agent_did(&self) -> Option<&str> {
        self.0.agent_did.as_deref()
    }

    /// When it was made.
    pub fn created(&self) -> Timestamp {
        self.0.created
    }

    pub(crate) fn hash(&self) -> Hash {
        self.0.sha256
    }

    pub(crate) fn may_act_as(&self, agent_did: &str) -> Result<(), Refusal> {
        match self.agent_did() {
            None => Ok(()),
            Some(own) if own == agent_did => Ok(()),
            Some(own) => {
                let message = format!("agent_did: this token is only for {}", Printable::new(own));
                Err(Refusal::forbidden(message).about("agent_did"))
            }
        }
    }
}

impl NewToken {
    /// How every secret begins, so that a scanner for leaked ones can know it.
    pub const PREFIX: &str = "aat_";

    /// What the file keeps of it.
    pub fn token(&self) -> &Token {
        &self.token
    }

    /// What a client sends after `Bearer`.
    pub fn secret(&self) -> &str {
        &self.secret
    }
}

impl fmt::Debug for NewToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NewToken").field("token", &self.token).finish_non_exhaustive()
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Write => "write",
            Self::Read => "read",
        })
    }
}
