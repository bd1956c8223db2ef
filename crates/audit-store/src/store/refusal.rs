//! The errors with which a log is refused, each with its remedy.

use audit_verify::RemedyKind;

use crate::{Error, ErrorKind, Problem, ProblemKind, Store};

impl dyn Store + '_ {
    /// Refuses damage that only a good copy can mend.
    pub(crate) fn refuse(&self, problem: Problem) -> Error {
        refusal(&self.location(), problem)
    }

    pub(crate) fn no_log(&self) -> Error {
        Error::new(ErrorKind::NoLog, format_args!("there is no log at {}", self.location()))
    }
}

pub(crate) fn refusal(log: &str, problem: Problem) -> Error {
    let (kind, error) = (problem.kind(), Error::from(problem));
    match kind {
        ProblemKind::WrongKey => error.with_remedy(RemedyKind::CheckKey.of(log)),
        // The log agrees with itself, so a plain check would call it valid.
        ProblemKind::Rollback | ProblemKind::Rewritten => error
            .adding("Keep this message: once this writer ends, only a checkpoint kept elsewhere shows it")
            .with_remedy(RemedyKind::ReplaceUsingKept.of(log)),
        _ => error.with_remedy(RemedyKind::Replace.of(log)),
    }
}

pub(crate) fn vanished(store: &dyn Store) -> Problem {
    let message = format!("the secret key is there, but its log at {} is gone", store.location());
    Problem::new(ProblemKind::MissingLog, None, message)
}
