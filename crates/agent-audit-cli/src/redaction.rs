//! The flags that say which secrets are removed.

use agent_audit::AuditLogBuilder;
use agent_audit::redact::Rules;
use clap::Args;

use crate::failure::{Result, Status};

/// For commands that redact unless told not to.
#[derive(Args)]
pub struct RedactByDefault {
    /// Record secrets too, for good
    #[arg(long, conflicts_with_all = ["redact_pattern", "hashes_only"])]
    no_redact: bool,

    #[command(flatten)]
    further: FurtherRules,
}

/// For commands that redact only when told to.
#[derive(Args)]
pub struct RedactOnRequest {
    /// Put marks in place of passwords, tokens and keys; the next two flags imply it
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
        let FurtherRules { redact_pattern, hashes_only } = &self.further;
        match self.redact || *hashes_only || !redact_pattern.is_empty() {
            true => Ok(log.redact(self.further.rules()?)),
            false => Ok(log),
        }
    }
}

impl FurtherRules {
    fn rules(&self) -> Result<Rules> {
        let rules = if self.hashes_only { Rules::new().hashes_only() } else { Rules::new() };
        self.redact_pattern.iter().zip(1..).try_fold(rules, |rules, (pattern, number)| {
            rules.pattern(pattern).map_err(|error| {
                Status::BadInput.because(format_args!("--redact-pattern number {number}: {error}"))
            })
        })
    }
}
