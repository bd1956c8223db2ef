use std::path::PathBuf;

use agent_audit::{
    ErrorKind, Printable, Problem, ProblemKind, UnverifiedCheckpoint, Verification, is_export,
    verify_export,
};
use clap::Args;
use console::Style;

use crate::failure::{Result, Status};
use crate::files::{self, Rereadable};
use crate::location::{KeyFile, Location, Pin};
use crate::terminal::{self, Output, Unit, counted, entries};

/// Check every byte of a log or an export
///
/// It needs no secret and no write access. Without --verifier-key it uses the key in the log, which
/// a forger could have replaced. Only a checkpoint that was kept elsewhere shows a rewrite by the
/// holder of the key, or an older copy put back.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit verify audit
  agent-audit verify audit --verifier-key audit.pub --checkpoint last-week.checkpoint
  agent-audit verify export.json --verifier-key audit.pub --json")]
pub struct Verify {
    /// A log's folder, or a JSON export
    path: PathBuf,

    #[command(flatten)]
    pin: Pin,

    /// An earlier checkpoint, kept elsewhere, that the log must still agree with
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,

    #[command(flatten)]
    key: KeyFile,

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
            self.verify_file(kept.as_ref())?
        } else {
            self.verify_log(kept.as_ref())?
        };
        terminal::end_progress();
        let status = print(&verdict, self.json)?;
        if !is_file && !self.json && !verdict.is_valid() {
            terminal::remark(
                "To go on recording: `agent-audit repair` mends what no checkpoint covers; otherwise \
                 restore a copy, or run `agent-audit init NEW --after LOG` with these same flags.",
            );
        }
        Ok(status)
    }

    fn verify_log(&self, kept: Option<&UnverifiedCheckpoint>) -> Result<Verification> {
        let location = Location { log: self.path.clone(), key: self.key.clone() };
        // Someone who holds its key or checkpoint knows that this folder was a log.
        let is_known = self.path.is_dir() && (kept.is_some() || self.pin.verifier_key.is_some());
        match location.reader(&self.pin)?.open_read_only() {
            Err(error) if error.kind() == ErrorKind::NoLog && is_known => {
                let mut verdict = Verification::default();
                verdict.add_problem(Problem::new(ProblemKind::MissingLog, None, error));
                Ok(verdict)
            }
            log => Ok(log?.verify(kept)?),
        }
    }

    fn verify_file(&self, kept: Option<&UnverifiedCheckpoint>) -> Result<Verification> {
        let file = Rereadable::new(&self.path)?;
        if !is_export(file.path())? {
            return Err(files::bad(
                &self.path,
                "expected a log's folder or a JSON export; for a proof, use verify-proof",
            ));
        }
        let needed = "an export carries no key; give the log's with --verifier-key";
        let key = self.pin.verifier_key.as_deref().ok_or_else(|| files::bad(&self.path, needed))?;
        let progress = |done, total| terminal::progress(Unit::Bytes, done, total);
        Ok(verify_export(file.path(), &files::verifier_key(key)?, kept, &progress)?)
    }
}

pub fn print(verdict: &Verification, as_json: bool) -> Result {
    let mut out = Output::new();
    if as_json {
        out.json(verdict)?;
    } else {
        describe(verdict, &mut out)?;
    }
    out.flush()?;
    Ok(if verdict.is_valid() { Status::Fine } else { Status::Negative })
}

fn describe(verdict: &Verification, out: &mut Output) -> Result<()> {
    let read = entries(verdict.entries());
    if verdict.is_valid() {
        out.line(format_args!("{}: {read}", Style::new().green().bold().apply_to("VALID")))?;
    } else {
        let problems = counted(verdict.problem_count(), "problem", "problems");
        let failed = Style::new().red().bold().apply_to("FAILED");
        out.line(format_args!("{failed}: {problems} in {read}"))?;
    }
    for problem in verdict.problems() {
        out.line(format_args!("  - {}", Printable::new(&problem.to_string())))?;
    }
    if let Some(root) = verdict.root() {
        out.line(format_args!("root: {root}"))?;
    }
    if let Some(key) = verdict.verifier_key() {
        out.line(format_args!("key:  {}", Printable::new(&key.to_string())))?;
    }
    verdict
        .notices()
        .iter()
        .try_for_each(|text| out.line(format_args!("note: {}", Printable::new(text))))
}
