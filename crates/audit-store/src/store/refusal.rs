//! The errors with which a log is refused, each with its remedy.

use crate::{Error, Problem, Store};

impl dyn Store {
    /// Refuses damage that only a good copy can mend.
    pub(crate) fn refuse(&self, problem: Problem) -> Error {
        refusal(&self.location(), problem)
    }

    pub(crate) fn refuse_tail(&self, problem: Problem) -> Error {
        let log = self.location();
        let remedy = format!(
            "No checkpoint covers it, so `agent-audit repair {log}` can set it and all after it \
             aside, keeping the bytes"
        );
        Error::damaged(problem, remedy)
    }

    pub(crate) fn no_log(&self) -> Error {
        Error::new(crate::ErrorKind::NoLog, format_args!("there is no log at {}", self.location()))
    }
}

pub(crate) fn refusal(log: &str, problem: Problem) -> Error {
    let first = match problem.kind() {
        crate::ProblemKind::WrongKey => {
            "First check that the key is this log's: it comes from --verifier-key, --key-file or \
             AGENT_AUDIT_KEY_FILE, else from the file beside the log. If it is, "
        }
        // The log is sound in itself, so a plain `verify` would call it valid.
        crate::ProblemKind::Rollback | crate::ProblemKind::Rewritten => {
            let first = "Keep this message: once this writer ends, only a checkpoint kept \
                         elsewhere shows it. With one, ";
            let remedy = remedy(log, " --checkpoint FILE");
            return Error::damaged(problem, format_args!("{first}{remedy}"));
        }
        _ => "",
    };
    Error::damaged(problem, format_args!("{first}{}", remedy(log, "")))
}

/// Refuses a log that only a checkpoint kept elsewhere shows to be wrong.
pub(crate) fn refusal_by_kept(log: &str, problem: Problem) -> Error {
    Error::damaged(problem, remedy(log, " --checkpoint FILE"))
}

fn remedy(log: &str, flags: &str) -> String {
    format!(
        "`agent-audit verify {log}{flags}` shows all the damage. Keep the log as evidence: move \
         it aside and restore a copy, or go on in a new one with \
         `agent-audit init NEW --after {log}{flags}`"
    )
}
