use clap::Args;

use crate::failure::{Result, Status};
use crate::location::Location;
use crate::terminal::{self, entries};

/// Set aside a bad tail that no checkpoint covers, and make the index anew
///
/// The bytes are kept in the log's set-aside folder, and an entry records their length and hash.
/// Nothing that a checkpoint covers is ever changed: for damage there, use `init NEW --after LOG`.
#[derive(Args)]
#[command(after_help = "\
Example:
  agent-audit repair audit")]
pub struct Repair {
    #[command(flatten)]
    location: Location,
}

impl Repair {
    pub fn run(self) -> Result {
        let log = self.location.builder()?.repair()?;
        let (signed, closed) = (log.flush(), log.close());
        let size = entries(signed?.size());
        closed?;
        let outcome = if log.stats().recorded == 0 { "had no bad tail" } else { "is repaired" };
        terminal::end_progress();
        terminal::remark(format_args!(
            "{} {outcome}; its {size} are signed and indexed",
            log.location()
        ));
        Ok(Status::Fine)
    }
}
