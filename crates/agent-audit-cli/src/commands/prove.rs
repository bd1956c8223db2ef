use std::path::PathBuf;

use agent_audit::EntryId;
use clap::{Args, ValueEnum};

use crate::failure::{Result, Status};
use crate::files;
use crate::location::{Location, Pin};
use crate::terminal::Output;

/// Prove that an entry is in the log, or that the log has only grown
///
/// Anyone with the public key can check the proof with `verify-proof`, without seeing other entries.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit prove audit audit_860371f72de7486e > proof.json
  agent-audit prove audit --from last-week.checkpoint > growth.json")]
pub struct Prove {
    #[command(flatten)]
    location: Location,

    /// The entry to prove
    #[arg(required_unless_present = "from")]
    entry_id: Option<EntryId>,

    /// Prove that the log still begins with what this checkpoint signed
    #[arg(long, value_name = "CHECKPOINT", conflicts_with = "entry_id")]
    from: Option<PathBuf>,

    /// How to write the proof of an entry
    #[arg(long, value_enum, default_value = "json", ignore_case = true)]
    format: Format,

    #[command(flatten)]
    pin: Pin,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// One line of JSON
    Json,
    /// A C2SP tlog-proof, which transparency-log tools read
    Tlog,
}

impl Prove {
    pub fn run(self) -> Result {
        if self.from.is_some() && self.format == Format::Tlog {
            return Err(
                Status::BadInput.because("a proof made with --from has only the json format")
            );
        }
        let old = self.from.as_deref().map(files::read_checkpoint).transpose()?;
        let log = self.location.open_to_prove(&self.pin)?;
        let text = match (old, self.entry_id) {
            (Some(old), _) => log.get_consistency_proof(&old)?.to_json() + "\n",
            (None, Some(id)) => {
                let absent =
                    || Status::Negative.because(format_args!("the log has no signed entry {id}"));
                let proof = log.get_proof(id)?.ok_or_else(absent)?;
                if self.format == Format::Tlog { proof.to_tlog() } else { proof.to_json() + "\n" }
            }
            (None, None) => return Err(Status::BadInput.because("give an ENTRY_ID or --from")),
        };
        Output::print(text).map(|()| Status::Fine)
    }
}
