use std::path::PathBuf;

use agent_audit::{
    Error, ErrorKind, Problem, ProblemKind, RemedyKind, UnverifiedCheckpoint, Verification,
};
use clap::Args;

use crate::failure::Result;
use crate::files::{self, SecretFile};
use crate::location::{KeyFile, Location, Pin};
use crate::{evidence_file, remedy, terminal, verdict};

/// Check every byte of a log, an export or a toolkit's file
///
/// It needs no secret and no write access. Without --verifier-key it uses the key in the log, which
/// a forger could have replaced. Only a checkpoint that was kept elsewhere shows a rewrite by the
/// holder of the key, or an older copy put back.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit verify audit
  agent-audit verify audit --verifier-key audit.pub --checkpoint last-week.checkpoint
  agent-audit verify export.json --verifier-key audit.pub --json
  agent-audit verify toolkit-audit.jsonl --secret-file hmac.secret")]
pub struct Verify {
    /// A log's folder or URL, a JSON export, or a file, capture or export of the Agent Governance Toolkit
    path: PathBuf,

    #[command(flatten)]
    pin: Pin,

    /// An earlier checkpoint, kept elsewhere, that the log must still agree with
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,

    #[command(flatten)]
    key: KeyFile,

    #[command(flatten)]
    secret: SecretFile,

    /// Print the verdict as JSON
    #[arg(long)]
    json: bool,
}

impl Verify {
    pub fn run(self) -> Result {
        let kept = self.checkpoint.as_deref().map(files::read_checkpoint).transpose()?;
        let is_file =
            files::is_stdin(&self.path) || self.path.metadata().is_ok_and(|m| !m.is_dir());
        let verdict = if is_file {
            let key = self.pin.verifier_key.as_deref();
            evidence_file::verify(&self.path, key, kept.as_ref(), &self.secret)?
        } else {
            self.verify_log(kept.as_ref())?
        };
        terminal::end_progress();
        if self.secret.is_given() && verdict.verifier_key().is_some() {
            terminal::note("--secret-file was not used: it is for the toolkit's files");
        }
        let status = verdict::print(&verdict, self.json)?;
        if let Some(remedy) = verdict.remedy() {
            terminal::remark(remedy::advice(remedy, Some(&self.evidence_flags())) + ".");
        }
        Ok(status)
    }

    fn evidence_flags(&self) -> String {
        let key = self.pin.verifier_key.iter().map(|key| format!(" --verifier-key {}", key.trim()));
        let kept = self.checkpoint.iter().map(|path| format!(" --checkpoint {}", path.display()));
        key.chain(kept).collect()
    }

    fn verify_log(&self, kept: Option<&UnverifiedCheckpoint>) -> Result<Verification> {
        let location = Location { log: self.path.clone(), key: self.key.clone() };
        let is_known = location.is_known(&self.pin, kept);
        match location.reader(&self.pin)?.open_read_only() {
            Err(error) if error.kind() == ErrorKind::NoLog && is_known => {
                let remedy = RemedyKind::Replace.of(self.path.to_string_lossy());
                let gone = Error::from(Problem::new(ProblemKind::MissingLog, None, error));
                Ok(Verification::of_damage(gone.with_remedy(remedy))?)
            }
            log => Ok(log?.verify(kept)?),
        }
    }
}
