use std::path::PathBuf;

use agent_audit::toolkit::Format;
use agent_audit::{
    Error, ErrorKind, Printable, Problem, ProblemKind, RemedyKind, UnverifiedCheckpoint,
    Verification, is_export, verify_export,
};
use clap::Args;
use console::Style;

use crate::failure::{Result, Status};
use crate::files::{self, Rereadable, SecretFile};
use crate::location::{KeyFile, Location, Pin};
use crate::remedy;
use crate::terminal::{self, Output, Unit, counted, entries};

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
            self.verify_file(kept.as_ref())?
        } else {
            self.verify_log(kept.as_ref())?
        };
        terminal::end_progress();
        if self.secret.is_given() && verdict.verifier_key().is_some() {
            terminal::note("--secret-file was not used: it is for the toolkit's files");
        }
        let status = print(&verdict, self.json)?;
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

    fn verify_file(&self, kept: Option<&UnverifiedCheckpoint>) -> Result<Verification> {
        let file = Rereadable::new(&self.path)?;
        if Format::of(file.as_history())?.is_some() {
            let verdict = self.secret.verifier()?.verify(file.as_history())?;
            return Ok(require_signed(verdict, kept.is_some() || self.pin.verifier_key.is_some()));
        }
        if !is_export(file.path())? {
            let is_empty = file.path().metadata().is_ok_and(|file| file.len() == 0);
            let found = if is_empty { "it is empty, which shows nothing; " } else { "" };
            let expected = "expected a log's folder, a JSON export, or what the toolkit's \
                            FileAuditSink, StdoutAuditSink or export() wrote; for a proof, use \
                            verify-proof";
            return Err(files::bad(&self.path, format_args!("{found}{expected}")));
        }
        let needed = "an export carries no key; give the log's with --verifier-key";
        let key = self.pin.verifier_key.as_deref().ok_or_else(|| files::bad(&self.path, needed))?;
        let progress = |done, total| terminal::progress(Unit::Bytes, done, total);
        Ok(verify_export(file.path(), &files::verifier_key(key)?, kept, &progress)?)
    }
}

/// Whoever asks for a key's word must not be content with a file that anyone can have made.
pub fn require_signed(verdict: Verification, has_key: bool) -> Verification {
    let message = "this is in the toolkit's format, which no key or checkpoint vouches for; to \
                   check what it can show, leave out --verifier-key and --checkpoint";
    let unsigned = has_key.then(|| Problem::new(ProblemKind::MissingCheckpoint, None, message));
    verdict.amend(|findings| unsigned.into_iter().for_each(|it| findings.add_problem(it)))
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
