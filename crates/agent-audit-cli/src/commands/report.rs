use std::path::{Path, PathBuf};

use agent_audit::ErrorKind;
use clap::Args;

use crate::failure::{Result, Status};
use crate::files;
use crate::filters::Filters;
use crate::location::{Location, Pin};
use crate::terminal::{self, Output, counted, entries};

/// Make one HTML page about a log, to hand to a person
///
/// The page gives the verdict, activity, agents, tools, denials and approvals, a searchable table,
/// and each trace's Decision BOM. It makes no network request. The whole log is checked, whatever
/// the filters; a damaged one gives a page that shows the damage, and exit code 1.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit report audit --output report.html
  agent-audit report audit --since 7d --verifier-key audit.pub --checkpoint last-week.checkpoint -o week.html")]
pub struct Report {
    #[command(flatten)]
    location: Location,

    /// Where to write the page; - is standard output
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,

    #[command(flatten)]
    pin: Pin,

    /// An earlier checkpoint, kept elsewhere, that the log must still agree with
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,

    #[command(flatten)]
    filters: Filters,
}

impl Report {
    pub fn run(self) -> Result {
        let query = self.filters.query()?;
        let kept = self.checkpoint.as_deref().map(files::read_checkpoint).transpose()?;
        let is_known = self.location.is_known(&self.pin, kept.as_ref());
        let log = match self.location.reader(&self.pin)?.without_index().open_read_only() {
            Err(error) if error.kind() == ErrorKind::NoLog && is_known => {
                let folder = self.location.url().is_none().then_some(self.location.log.as_path());
                let report = agent_audit::Report::for_missing_log(&error, folder, kept.as_ref());
                return self.write(&report);
            }
            log => log?,
        };
        let report = log.report(&query, kept.as_ref())?;
        let status = self.write(&report)?;
        if status == Status::Fine && report.matches() == 0 && self.filters.names_a_subject() {
            self.filters.require_subject(&mut log.snapshot()?)?;
        }
        Ok(status)
    }

    fn write(&self, report: &agent_audit::Report) -> Result {
        terminal::end_progress();
        let name = if self.output == Path::new("-") {
            Output::print(report.to_html())?;
            "the report".to_owned()
        } else {
            report.save(&self.output)?;
            self.output.display().to_string()
        };
        let (verdict, matches) = (report.verification(), report.matches());
        let (counted_in, all) = (indicatif::HumanCount(matches), entries(verdict.entries()));
        terminal::remark(format_args!("wrote {name}, which covers {counted_in} of {all}"));
        if report.listed() < matches {
            let listed = indicatif::HumanCount(report.listed());
            terminal::note(format_args!(
                "the totals cover them all, and the table lists {listed}: the latest entries, denials \
                 and approvals. Filters reach the others"
            ));
        }
        if verdict.is_valid() {
            return Ok(Status::Fine);
        }
        let first = verdict.problems().first().map(ToString::to_string).unwrap_or_default();
        let first = crate::remedy::after(&first, verdict.remedy());
        let problems = counted(verdict.problem_count(), "problem", "problems");
        Err(Status::Negative.because(format_args!(
            "verification failed with {problems}, which the page shows. The first: {first}"
        )))
    }
}
