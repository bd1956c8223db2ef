use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use audit_core::{EventError, Printable};

use crate::{Problem, Remedy};

/// The result of an operation on a log.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation on a log failed. Its text says where, and what to do next.
#[derive(Clone, Debug)]
pub struct Error(Arc<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    cause: Option<Arc<dyn std::error::Error + Send + Sync>>,
    remedy: Option<Remedy>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The event cannot be stored; [`Error::event_error`] says why. The log is unaffected.
    InvalidEvent,
    /// The log holds a different event with the chosen `entry_id`.
    Conflict,
    /// The evidence is invalid; [`Error::problem`] says how.
    Damaged,
    /// The log is valid, but was written by a newer release.
    NewerFormat,
    /// There is no log at that place.
    NoLog,
    /// A log or a key is already there.
    AlreadyExists,
    /// An argument, a setting or a file that was handed in is unusable.
    InvalidInput,
    /// The handle cannot write: it is read-only, or has been closed.
    NotWritable,
    /// Reading or writing failed. The handle works again once the cause is gone.
    Io,
    /// A sync failed, so the disk may have dropped what it was given. The handle refuses all
    /// further writes; open the log again.
    SyncFailed,
    /// An attached sink or a forwarder's destination failed. The log itself holds the entries.
    Sink,
}

impl Error {
    /// An error with no underlying cause.
    pub fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Arc::new(Details { kind, message: message.to_string(), cause: None, remedy: None }))
    }

    /// An error whose text is `context`, a colon and the text of `cause`.
    pub fn caused_by(
        kind: ErrorKind,
        context: impl fmt::Display,
        cause: impl Into<Box<dyn std::error::Error + Send + Sync>>,
    ) -> Self {
        let cause = cause.into();
        Self::new(kind, format_args!("{context}: {cause}"))
            .changed(|it| it.cause = Some(cause.into()))
    }

    /// An error whose text is that of `cause`.
    pub fn wrap(kind: ErrorKind, cause: impl std::error::Error + Send + Sync + 'static) -> Self {
        Self::new(kind, &cause).changed(|it| it.cause = Some(Arc::new(cause)))
    }

    /// A failure to `verb` the file at `path`.
    pub fn io(verb: &str, path: &Path, cause: io::Error) -> Self {
        let path = path.to_string_lossy();
        Self::caused_by(
            ErrorKind::Io,
            format_args!("cannot {verb} {}", Printable::new(&path)),
            cause,
        )
    }

    /// Adds a sentence, without its full stop, to the message.
    #[must_use]
    pub fn adding(self, sentence: impl fmt::Display) -> Self {
        self.changed(|it| it.message = format!("{}. {sentence}", it.message))
    }

    /// Says what to do about it.
    #[must_use]
    pub fn with_remedy(self, remedy: Remedy) -> Self {
        self.changed(|it| it.remedy = Some(remedy))
    }

    /// What went wrong and where: the error's text without its remedy.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do about it, if there is a known way to go on.
    pub fn remedy(&self) -> Option<&Remedy> {
        self.0.remedy.as_ref()
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The damage, if the kind is [`ErrorKind::Damaged`].
    pub fn problem(&self) -> Option<&Problem> {
        self.cause()
    }

    /// What is wrong with the event, if the kind is [`ErrorKind::InvalidEvent`].
    pub fn event_error(&self) -> Option<&EventError> {
        self.cause()
    }

    /// The underlying error, if it is a `T`. Its text is already part of this error's.
    pub fn cause<T: std::error::Error + 'static>(&self) -> Option<&T> {
        self.0.cause.as_ref()?.downcast_ref()
    }

    pub(crate) fn newer_format(version: u64) -> Self {
        let message = format!("there are entries in format {version}, which needs a newer release");
        Self::new(ErrorKind::NewerFormat, format_args!("{message} of agent-audit"))
    }

    /// Parts damage, which gets a verdict, from a failure to check at all.
    pub(crate) fn into_problem(self) -> Result<Problem> {
        self.problem().cloned().ok_or(self)
    }

    fn changed(mut self, change: impl FnOnce(&mut Details)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::wrap(ErrorKind::Damaged, problem)
    }
}

impl From<EventError> for Error {
    fn from(error: EventError) -> Self {
        Self::wrap(ErrorKind::InvalidEvent, error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.message())?;
        self.remedy().map_or(Ok(()), |remedy| write!(f, ". {remedy}"))
    }
}

impl std::error::Error for Error {}
