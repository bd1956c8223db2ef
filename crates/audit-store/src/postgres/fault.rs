//! Why a call to the server failed, and whether another try may do better.

use std::error::Error as _;
use std::io;

use audit_core::Printable;
use tokio_postgres::error::SqlState;

pub(super) type Reply<T> = Result<T, Fault>;

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("{}", describe(.0))]
    Database(#[from] tokio_postgres::Error),
    #[error("the server does not answer")]
    Timeout,
    /// The connection that held the writers' lock has gone.
    #[error("the connection broke; try again")]
    LockLost,
    #[error("{0}")]
    Settings(String),
    /// With what the user should know besides.
    #[error("{0}; {1}")]
    Noted(Box<Fault>, String),
}

impl Fault {
    pub fn code(&self) -> Option<&SqlState> {
        match self {
            Self::Database(error) => error.code(),
            Self::Noted(fault, _) => fault.code(),
            _ => None,
        }
    }

    /// Whether the connection is lost, and a new one may do better.
    pub fn is_transient(&self) -> bool {
        let error = match self {
            Self::Database(error) => error,
            Self::Noted(fault, _) => return fault.is_transient(),
            other => return matches!(other, Self::Timeout),
        };
        let io = error.source().and_then(|source| source.downcast_ref::<io::Error>());
        match error.code().map(SqlState::code) {
            Some(code) => code.starts_with("08") || code.starts_with("57P") || code == "53300",
            // TLS reports an untrusted certificate as invalid data.
            None => {
                error.is_closed() || io.is_some_and(|io| io.kind() != io::ErrorKind::InvalidData)
            }
        }
    }

    pub fn is_altered_column(&self) -> bool {
        matches!(self.code(), Some(&SqlState::UNDEFINED_COLUMN | &SqlState::UNDEFINED_FUNCTION))
    }

    pub fn is_missing_table(&self) -> bool {
        self.code() == Some(&SqlState::UNDEFINED_TABLE)
    }
}

fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        // Its details may quote a row.
        (Some(refusal), _) => Printable::new(refusal.message()).to_string(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
