//! Why a call to the server failed, and whether another try may do better.

use std::error::Error as _;
use std::{fmt, io};

use audit_core::Printable;
use tokio_postgres::error::SqlState;

#[derive(Debug)]
pub(super) enum Fault {
    Database(tokio_postgres::Error),
    Silence,
    /// The connection that held the writers' lock has gone.
    LockLost,
    Settings(String),
    /// With what the user should know besides.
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
    pub fn is_passing(&self) -> bool {
        let error = match self {
            Self::Database(error) => error,
            Self::Noted(fault, _) => return fault.is_passing(),
            other => return matches!(other, Self::Silence),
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

impl From<tokio_postgres::Error> for Fault {
    fn from(error: tokio_postgres::Error) -> Self {
        Self::Database(error)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Database(error) => match (error.as_db_error(), error.source()) {
                // Its details may quote a row.
                (Some(refusal), _) => Printable::new(refusal.message()).fmt(f),
                (None, Some(cause)) => write!(f, "{error}: {cause}"),
                (None, None) => error.fmt(f),
            },
            Self::Silence => f.write_str("the server does not answer"),
            Self::LockLost => f.write_str("the connection broke; try again"),
            Self::Settings(why) => f.write_str(why),
            Self::Noted(fault, note) => write!(f, "{fault}; {note}"),
        }
    }
}
