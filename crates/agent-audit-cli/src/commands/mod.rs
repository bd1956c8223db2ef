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

use clap::Subcommand;

use crate::failure::Result;

#[derive(Subcommand)]
pub enum Command {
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

impl Command {
    pub fn run(self) -> Result {
        match self {
            Self::Init(command) => command.run(),
            Self::Record(command) => command.run(),
            Self::Proxy(command) => command.run(),
            Self::Hook(command) => command.run(),
            Self::Verify(command) => command.run(),
            Self::Query(command) => command.run(),
            Self::Explain(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Report(command) => command.run(),
            Self::Prove(command) => command.run(),
            Self::VerifyProof(command) => command.run(),
            Self::Checkpoint(command) => command.run(),
            Self::Repair(command) => command.run(),
            Self::Import(command) => command.run(),
            Self::Forward(command) => command.run(),
            Self::Serve(command) => command.run(),
            Self::Token(command) => command.run(),
            Self::Completions(command) => command.run(),
            Self::Man(command) => command.run(),
        }
    }
}
