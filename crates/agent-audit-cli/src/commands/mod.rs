//! One module for each command. The doc comments on their arguments are the help text.

mod checkpoint;
mod completions;
mod explain;
mod export;
mod forward;
mod hook;
mod import;
mod init;
mod man;
mod prove;
mod proxy;
mod query;
mod record;
mod repair;
mod report;
mod serve;
mod token;
mod verify;
mod verify_proof;

use clap::{CommandFactory, Parser, Subcommand};

use crate::failure::Result;

/// A tamper-evident audit trail for AI agents: what did this agent do, and who authorised it?
#[derive(Parser)]
#[command(
    name = "agent-audit",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  agent-audit record audit events.jsonl        Record events; makes the log and audit.key
  agent-audit query audit --outcome denied     The last 100 denials
  agent-audit verify audit --verifier-key KEY  Check every byte, with only the public key

Exit codes:
  0  fine
  1  the evidence is invalid, or the entry or trace asked for is not there
  2  bad usage or input
  3  an I/O or remote failure
hook has its own: see its help."
)]
pub struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Init),
    Record(record::Record),
    Proxy(proxy::Proxy),
    Hook(hook::Hook),
    Verify(verify::Verify),
    Query(query::Query),
    Explain(explain::Explain),
    Export(export::Export),
    Report(report::Report),
    Prove(prove::Prove),
    VerifyProof(verify_proof::VerifyProof),
    Checkpoint(checkpoint::Checkpoint),
    Repair(repair::Repair),
    Import(import::Import),
    Forward(Box<forward::Forward>),
    Serve(serve::Serve),
    Token(token::Token),
    Completions(completions::Completions),
    Man(man::Man),
}

impl Arguments {
    pub fn run(self) -> Result {
        match self.command {
            Command::Init(command) => command.run(),
            Command::Record(command) => command.run(),
            Command::Proxy(command) => command.run(),
            Command::Hook(command) => command.run(),
            Command::Verify(command) => command.run(),
            Command::Query(command) => command.run(),
            Command::Explain(command) => command.run(),
            Command::Export(command) => command.run(),
            Command::Report(command) => command.run(),
            Command::Prove(command) => command.run(),
            Command::VerifyProof(command) => command.run(),
            Command::Checkpoint(command) => command.run(),
            Command::Repair(command) => command.run(),
            Command::Import(command) => command.run(),
            Command::Forward(command) => command.run(),
            Command::Serve(command) => command.run(),
            Command::Token(command) => command.run(),
            Command::Completions(command) => command.run(Arguments::command()),
            Command::Man(_) => man::print(Arguments::command()),
        }
    }
}
