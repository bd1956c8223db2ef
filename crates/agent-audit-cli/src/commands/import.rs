use std::path::PathBuf;

use agent_audit::Printable;
use agent_audit::toolkit::{CheckedFile, Imported};
use clap::Args;

use crate::failure::{Result, Status};
use crate::files::{Rereadable, SecretFile};
use crate::location::Location;
use crate::remedy;
use crate::terminal::{self, counted, entries};

/// Verify the Agent Governance Toolkit's files, and adopt their entries
///
/// It takes FileAuditSink files, StdoutAuditSink captures and exports, in order of time. Nothing is
/// adopted from a file that fails, and the exit code is then 1. Entries keep their ids and times,
/// and say where they came from. Importing again adds only what is new. A missing log is made.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit import audit toolkit/audit*.jsonl --secret-file hmac.secret
  agent-audit import audit export.json")]
pub struct Import {
    #[command(flatten)]
    location: Location,

    /// The toolkit's files, in any order
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    #[command(flatten)]
    secret: SecretFile,
}

impl Import {
    pub fn run(self) -> Result {
        let (builder, verifier) = (self.location.builder()?, self.secret.verifier()?);
        let files =
            self.files.iter().map(|path| Rereadable::new(path)).collect::<Result<Vec<_>>>()?;
        let plan = verifier.plan_import(files.iter().map(Rereadable::as_history))?;
        terminal::end_progress();
        let mut told = std::collections::HashSet::new();
        for file in plan.files() {
            report(file);
            let notices = file.verdict().notices().iter().filter(|_| file.verdict().is_valid());
            notices.filter(|text| told.insert(*text)).for_each(terminal::note);
        }
        if !plan.files().iter().any(|file| file.format().is_some() && file.verdict().is_valid()) {
            return Err(Status::Negative.because("no file passed, so nothing was imported"));
        }
        let log = builder.open()?;
        let (imported, closed) = (log.import(&plan), log.close());
        terminal::end_progress();
        let imported = imported?;
        closed?;
        imported.errors.iter().map(remedy::of_error).for_each(terminal::error);
        terminal::remark(summary(&imported, &log.location()));
        Ok(match plan.files().iter().all(|file| file.verdict().is_valid()) {
            false => Status::Negative,
            true if !imported.errors.is_empty() => Status::BadInput,
            true => Status::Fine,
        })
    }
}

fn report(file: &CheckedFile) {
    let (name, verdict) = (Printable::new(file.name()), file.verdict());
    if verdict.is_valid() {
        return terminal::remark(format_args!("{name}: valid, {}", entries(verdict.entries())));
    }
    verdict.problems().iter().for_each(terminal::error);
    let problems = counted(verdict.problem_count(), "problem", "problems");
    terminal::error(format_args!("{name}: FAILED with {problems}; nothing is adopted from it"));
}

fn summary(imported: &Imported, log: &str) -> String {
    let summary = format!("imported {} into {log}", entries(imported.added));
    let others = [
        (imported.repeated, "was there already", "were there already"),
        (imported.adjusted, "keeps its source text", "keep their source text"),
        (imported.shortened, "is too large to keep whole", "are too large to keep whole"),
        (imported.refused, "was refused", "were refused"),
    ];
    summary + &terminal::tally(others)
}
