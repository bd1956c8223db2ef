//! Prints a verdict.

use agent_audit::{Printable, Verification};
use console::Style;

use crate::failure::{Result, Status};
use crate::terminal::{Output, counted, entries};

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
