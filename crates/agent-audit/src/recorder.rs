//! [`Recorder`]: where a proxy or a hook writes.

#[cfg(feature = "redact")]
use crate::redact::{Redactor, Rules};
#[cfg(feature = "collector")]
use crate::sinks::remote::{CollectorClient, CollectorError, Endpoint};
use crate::{AuditEvent, AuditLog, EntryId, Result};
#[cfg(feature = "collector")]
use crate::{Environment, Error, ErrorKind};

/// Somewhere to record events durably: a log, or a collector that keeps its key out of reach.
///
/// ```
/// use agent_audit::{AuditEvent, AuditLog, Recorder};
///
/// let recorder = Recorder::from(AuditLog::in_memory()?);
/// recorder.record(AuditEvent::new("tool_invocation", "did:web:example.com:crm", "search"))?;
/// recorder.close()?;
/// # Ok::<(), agent_audit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Recorder(Place);

#[derive(Clone, Debug)]
enum Place {
    Log(AuditLog),
    #[cfg(feature = "collector")]
    Collector(Box<(CollectorClient, Endpoint)>),
}

impl Recorder {
    /// Records through a collector, adding this process's environment fields as a log would. It
    /// checks the settings, without connecting.
    #[cfg(feature = "collector")]
    pub fn collector(endpoint: Endpoint) -> Result<Self> {
        let client = CollectorClient::new(endpoint.clone())
            .map_err(|error| Error::wrap(ErrorKind::InvalidInput, error))?;
        let client = client.environment(Environment::from_process());
        Ok(Self(Place::Collector(Box::new((client, endpoint)))))
    }

    /// Records one event, which is durable when this returns.
    ///
    /// After [`ErrorKind::InvalidEvent`](crate::ErrorKind::InvalidEvent) it was not recorded, and
    /// a smaller one may be. After a failure of I/O it may have been: to try again safely, give it
    /// an [`entry_id`](AuditEvent::entry_id). A collector's own retries are safe without one.
    pub fn record(&self, event: AuditEvent) -> Result<EntryId> {
        match &self.0 {
            Place::Log(log) => Ok(log.log(event)?.entry_id()),
            #[cfg(feature = "collector")]
            Place::Collector(it) => Ok(it.0.log(event).map_err(from_collector)?.entry_id()),
        }
    }

    /// A redactor keyed from the log's secret, or from the collector's token. The hash that a
    /// collector keeps of a token does not give that key away.
    #[cfg(feature = "redact")]
    pub fn redactor(&self, rules: Rules) -> Result<Redactor> {
        match &self.0 {
            Place::Log(log) => log.redactor(rules),
            #[cfg(feature = "collector")]
            Place::Collector(it) => match it.1.read_token() {
                Ok(Some(token)) => Ok(Redactor::new(token.as_bytes(), rules)),
                Ok(None) => Err(Error::new(ErrorKind::InvalidInput, "a collector takes a token")),
                Err(error) => Err(Error::wrap(ErrorKind::InvalidInput, error)),
            },
        }
    }

    /// Signs a checkpoint over a log, and ends writing to it. A collector signs its own.
    pub fn close(&self) -> Result<()> {
        match &self.0 {
            Place::Log(log) => log.close(),
            #[cfg(feature = "collector")]
            Place::Collector(_) => Ok(()),
        }
    }
}

impl From<AuditLog> for Recorder {
    fn from(log: AuditLog) -> Self {
        Self(Place::Log(log))
    }
}

#[cfg(feature = "collector")]
fn from_collector(error: CollectorError) -> Error {
    let kind = match error {
        CollectorError::Invalid(invalid) => return invalid.into(),
        CollectorError::Refused { status: 409, .. } => ErrorKind::Conflict,
        CollectorError::Refused { status: 413 | 422, .. } => ErrorKind::InvalidEvent,
        CollectorError::Refused { .. } => ErrorKind::InvalidInput,
        _ => ErrorKind::Io,
    };
    Error::wrap(kind, error)
}
