use std::path::{Path, PathBuf};

use agent_audit::{AuditLog, AuditLogBuilder, ErrorKind, Query};
use clap::Args;

use crate::destination::With;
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

    /// With --after: check the old log with this public key, or the one in this file
    #[arg(long, value_name = "KEY", requires = "after")]
    verifier_key: Option<String>,
}

impl Init {
    pub fn run(self) -> Result {
        let builder = self.location.builder()?.with(&self.origin, AuditLogBuilder::origin);
        let log = match &self.after {
            None => builder.create()?,
            Some(old) => self.create_after(builder, old)?,
        };
        log.close()?;
        Output::print(format_args!("{}\n", log.verifier_key()?)).map(|()| Status::Fine)
    }

    fn create_after(&self, builder: AuditLogBuilder, path: &Path) -> Result<AuditLog> {
        // A key file that was named is the new log's.
        let old = Location { log: path.into(), key: KeyFile::default() }.without_secret()?;
        let old = Pin { verifier_key: self.verifier_key.clone() }.apply(old)?;
        let old = old.use_secret_if_present().open_read_only().inspect_err(|error| {
            if path.is_dir() && matches!(error.kind(), ErrorKind::Io | ErrorKind::InvalidInput) {
                terminal::note(
                    "if a file of the old log can never be read again, rename it and run this \
                     again, to record it as missing",
                );
            }
        })?;
        let kept = self.checkpoint.as_deref().map(files::read_checkpoint).transpose()?;
        let log = builder.create_after(&old, kept.as_ref())?;
        let (new, old) = (log.location(), old.location());
        terminal::remark(format_args!(
            "the first entry of {new} records the state of {old}; keep that as evidence"
        ));
        let first = log.query(Query::new().limit(1))?;
        if let Some(error) = first.iter().find_map(|entry| entry.data().get("error")?.as_str()) {
            terminal::note(format_args!(
                "{old} could not be checked, so that entry holds only this: {error}"
            ));
        }
        Ok(log)
    }
}
