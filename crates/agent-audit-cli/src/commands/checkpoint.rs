use clap::Args;

use crate::failure::{Result, Status};
use crate::location::{Location, Pin};
use crate::terminal::Output;

/// Print the signed checkpoint; with the secret key, bring it up to date first
///
/// Keep it where the log's writers cannot reach. `verify --checkpoint` then shows a rewrite or a
/// rollback, which nothing inside the log can.
#[derive(Args)]
#[command(after_help = "\
Example:
  agent-audit checkpoint audit > today.checkpoint")]
pub struct Checkpoint {
    #[command(flatten)]
    location: Location,

    #[command(flatten)]
    pin: Pin,
}

impl Checkpoint {
    pub fn run(self) -> Result {
        if self.location.has_secret() {
            self.location.sign()?;
        }
        Output::print(self.location.open_to_read(&self.pin)?.checkpoint()?).map(|()| Status::Fine)
    }
}
