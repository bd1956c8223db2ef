use std::path::PathBuf;

use agent_audit::{ErrorKind, Query};
use clap::Args;

use crate::failure::{Result, Status};
use crate::files;
use crate::location::{KeyFile, Location, Pin};
use crate::terminal::{self, Output};

/// Make a log and its secret key, and print the public key
///
/// Give the public key to your auditors by a route that you both trust.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit init audit --origin example.com/agents > audit.pub
  agent-audit init audit-2 --after audit    Go on from a log that is beyond repair")]
pub struct Init {
    #[command(flatten)]
    location: Location,

    /// The log's name, which can never change [default: a unique one]
    #[arg(long, value_name = "NAME")]
    origin: Option<String>,

    /// Begin with an entry that names this log's checkpoint and what is wrong with it
    #[arg(long, value_name = "LOG")]
    after: Option<PathBuf>,

    /// With --after: a checkpoint, kept elsewhere, that shows a rollback or a rewrite
    #[arg(long, value_name = "FILE", requires = "after")]
    checkpoint: Option<PathBuf>,

    /// With --after: hold the old log to this public key, or to the one in this file
    #[arg(long, value_name = "KEY", requires = "after")]
    verifier_key: Option<String>,
}

impl Init {
    pub fn run(self) -> Result {
        let builder =
            self.origin.into_iter().fold(self.location.builder()?, |b, name| b.origin(name));
        let log = match self.after {
            None => builder.create()?,
            Some(old) => {
                // A key file that was named is the new log's.
                let is_folder = old.is_dir();
                let old = Location { log: old, key: KeyFile::default() }.without_secret()?;
                let old = Pin { verifier_key: self.verifier_key }.hold(old)?;
                let old = old.use_secret_if_present().open_read_only().inspect_err(|error| {
                    if is_folder && matches!(error.kind(), ErrorKind::Io | ErrorKind::InvalidInput)
                    {
                        terminal::note(
                            "if a file of the old log can never be read again, rename it and run \
                             this again, to record it as missing",
                        );
                    }
                })?;
                let kept = self.checkpoint.as_deref().map(files::read_checkpoint).transpose()?;
                let log = builder.create_after(&old, kept.as_ref())?;
                let (new, old) = (log.location(), old.location());
                terminal::remark(format_args!(
                    "the first entry of {new} records the state of {old}; keep that as evidence"
                ));
                for entry in log.query(Query::new().limit(1))? {
                    if let Some(error) = entry.data().get("error").and_then(|e| e.as_str()) {
                        terminal::note(format_args!(
                            "{old} could not be checked, so that entry holds only this: {error}"
                        ));
                    }
                }
                log
            }
        };
        log.close()?;
        Output::print(format_args!("{}\n", log.verifier_key()?))?;
        Ok(Status::Fine)
    }
}
