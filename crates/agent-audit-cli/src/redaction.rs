//! The flags that say which secrets are removed.

use std::path::{Path, PathBuf};

use agent_audit::AuditLogBuilder;
use agent_audit::redact::Rules;
use clap::Args;

use crate::failure::{Result, Status};
use crate::files::{self, from_home};

/// For commands that redact unless told not to.
#[derive(Args)]
pub struct RedactByDefault {
    /// Record secrets too, for good
    #[arg(long, conflicts_with_all = ["redact_pattern", "redact_pattern_file", "hashes_only"])]
    no_redact: bool,

    #[command(flatten)]
    further: FurtherRules,
}

/// For commands that redact only when told to.
#[derive(Args)]
pub struct RedactOnRequest {
    /// Put marks in place of passwords, tokens and keys; the next three flags imply it
    #[arg(long)]
    redact: bool,

    #[command(flatten)]
    further: FurtherRules,
}

#[derive(Args)]
struct FurtherRules {
    /// Also remove what matches this, or only its group (?<secret>...); may be repeated
    #[arg(long, value_name = "REGEX", allow_hyphen_values = true)]
    redact_pattern: Vec<String>,

    /// The same for each line of this file, which keeps patterns off the command line
    #[arg(long, value_name = "FILE", value_parser = from_home())]
    redact_pattern_file: Vec<PathBuf>,

    /// Keep hashes and sizes in place of arguments and other content
    #[arg(long)]
    hashes_only: bool,
}

impl RedactByDefault {
    /// None under `--no-redact`.
    pub fn rules(&self) -> Result<Option<Rules>> {
        (!self.no_redact).then(|| self.further.rules()).transpose()
    }
}

impl RedactOnRequest {
    pub fn apply(&self, log: AuditLogBuilder) -> Result<AuditLogBuilder> {
        let FurtherRules { redact_pattern, redact_pattern_file, hashes_only } = &self.further;
        let has_patterns = !redact_pattern.is_empty() || !redact_pattern_file.is_empty();
        match self.redact || *hashes_only || has_patterns {
            true => Ok(log.redact(self.further.rules()?)),
            false => Ok(log),
        }
    }
}

impl FurtherRules {
    fn rules(&self) -> Result<Rules> {
        let rules = if self.hashes_only { Rules::new().hashes_only() } else { Rules::new() };
        let rules =
            self.redact_pattern_file.iter().try_fold(rules, |it, path| with_file(it, path))?;
        self.redact_pattern.iter().zip(1..).try_fold(rules, |rules, (pattern, number)| {
            rules.pattern(pattern).map_err(|error| {
                Status::BadInput.because(format_args!("--redact-pattern number {number}: {error}"))
            })
        })
    }
}

fn with_file(rules: Rules, path: &Path) -> Result<Rules> {
    if files::is_stdin(path) {
        return Err(files::bad(path, "it carries what is recorded; put the patterns in a file"));
    }
    let lines = files::read_lines(path)?;
    if lines.is_empty() {
        return Err(files::bad(path, "it holds no pattern"));
    }
    lines.iter().try_fold(rules, |rules, (pattern, number)| {
        let at_line = |error| files::bad(path, format_args!("line {number}: {error}"));
        rules.pattern(pattern).map_err(at_line)
    })
}
