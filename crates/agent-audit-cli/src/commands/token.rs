use std::path::PathBuf;

use agent_audit::Printable;
use audit_collector::{Grant, Tokens};
use clap::{ArgGroup, Args, ValueEnum};

use crate::failure::{Result, Status};
use crate::terminal::{self, Output};

/// Make, list or revoke the collector's bearer tokens
///
/// A new token is printed once, and only its hash is kept. A running collector sees each change
/// at its next request.
#[derive(Args)]
#[command(
    group = ArgGroup::new("action").required(true),
    after_help = "\
Examples:
  agent-audit token tokens --role write --agent did:web:example.com:crm --name crm > crm.token
  agent-audit token tokens --list
  agent-audit token tokens --revoke crm"
)]
pub struct Token {
    /// The file of tokens' hashes; a missing one is made
    #[arg(value_name = "FILE")]
    file: PathBuf,

    /// Make a token with this role
    #[arg(long, value_enum, ignore_case = true, group = "action")]
    role: Option<Role>,

    /// Confine the token to this agent's entries
    #[arg(long, value_name = "DID", conflicts_with_all = ["list", "revoke"])]
    agent: Option<String>,

    /// The name that its entries record, and that revokes it [default: from its hash]
    #[arg(long, conflicts_with_all = ["list", "revoke"])]
    name: Option<String>,

    /// Print each token's name, role, time of making and agent
    #[arg(long, group = "action")]
    list: bool,

    /// Revoke the token with this name; a token that has leaked can be given itself
    #[arg(long, value_name = "NAME", group = "action")]
    revoke: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Role {
    /// Add entries, and read none
    Write,
    /// Query, prove and verify, and add nothing
    Read,
}

impl Token {
    pub fn run(self) -> Result {
        let tokens = Tokens::new(&self.file);
        match (self.role, &self.revoke) {
            (Some(role), _) => self.issue(&tokens, role)?,
            (_, Some(name)) if tokens.revoke(name)? => {
                terminal::remark(format_args!("revoked {name}"));
            }
            (_, Some(name)) => {
                let message = format_args!("{} has no token named {name}", self.file.display());
                return Err(Status::Negative.because(message));
            }
            (None, None) => list(&tokens)?,
        }
        Ok(Status::Fine)
    }

    fn issue(self, tokens: &Tokens, role: Role) -> Result<()> {
        let grant = Grant::new(match role {
            Role::Write => audit_collector::Role::Write,
            Role::Read => audit_collector::Role::Read,
        });
        let grant = self.agent.into_iter().fold(grant, Grant::agent_did);
        let new = tokens.issue(self.name.into_iter().fold(grant, Grant::name))?;
        let (name, role) = (new.token().name(), new.token().role());
        // A token that nobody received should not stay valid.
        Output::print(format_args!("{}\n", new.secret()))
            .inspect_err(|_| drop(tokens.revoke(name)))?;
        let (agent, file) = (new.token().agent_did().unwrap_or("every agent"), self.file.display());
        terminal::remark(format_args!(
            "made the {role} token {name} for {agent}; {file} keeps only its hash"
        ));
        Ok(())
    }
}

fn list(tokens: &Tokens) -> Result<()> {
    let (tokens, mut out) = (tokens.list()?, Output::new());
    let width = tokens.iter().map(|token| token.name().len()).max().unwrap_or(0);
    for token in tokens {
        let (name, role, created) = (token.name(), token.role(), token.created());
        let agent = Printable::new(token.agent_did().unwrap_or("(every agent)"));
        out.line(format_args!("{name:width$}  {role:5}  {created}  {agent}"))?;
    }
    out.flush()
}
