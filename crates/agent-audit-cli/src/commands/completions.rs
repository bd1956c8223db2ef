use clap::{Args, Command};
use clap_complete::Shell;

use crate::failure::{Result, Status};
use crate::terminal::Output;

/// Print the script that completes commands and flags in a shell
#[derive(Args)]
#[command(after_help = "\
Examples:
  source <(agent-audit completions bash)
  agent-audit completions fish > ~/.config/fish/completions/agent-audit.fish")]
pub struct Completions {
    /// The shell that will read it
    shell: Shell,
}

impl Completions {
    pub fn run(self, mut program: Command) -> Result {
        // Into memory, because the generator panics if a write fails.
        let (name, mut script) = (program.get_name().to_owned(), Vec::new());
        clap_complete::generate(self.shell, &mut program, name, &mut script);
        // For bash, clap_complete 4.6 spells the hyphen of our name in two ways, so that nothing
        // after a command would be completed.
        let script = String::from_utf8_lossy(&script);
        Output::print(script.replace("agent__subcmd__audit", "agent__audit")).map(|()| Status::Fine)
    }
}
