//! How a command ends.

use std::fmt;

use agent_audit::{Error, ErrorKind};

pub type Result<T = Status> = std::result::Result<T, Failure>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Fine = 0,
    /// The evidence is invalid, or what was asked for is not there.
    Negative = 1,
    BadInput = 2,
    Io = 3,
}

impl Status {
    pub fn because(self, message: impl fmt::Display) -> Failure {
        Failure { status: self, message: message.to_string() }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub status: Status,
    message: String,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Damaged => Status::Negative,
            ErrorKind::Io | ErrorKind::SyncFailed | ErrorKind::Sink => Status::Io,
            _ => Status::BadInput,
        };
        status.because(crate::remedy::of_error(&error))
    }
}
