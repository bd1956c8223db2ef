//! Connections for reading, and the retries that carry work over a restart.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{io, thread};

use tokio_postgres::error::SqlState;

use super::connection::Connection;
use super::fault::{Fault, Reply};
use super::settings::Settings;
use crate::{Error, ErrorKind, Result, lock};

/// How long work waits for a server that was there before.
pub(super) const RETRY_TIMEOUT: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(100);
const MAX_IDLE: usize = 4;

pub(super) struct Database {
    pub settings: Settings,
    idle: Mutex<Vec<Connection>>,
    /// Until it has been, a failure is more likely a mistake than an outage.
    was_reached: AtomicBool,
}

impl Database {
    pub fn new(settings: Settings) -> Self {
        Self { settings, idle: Mutex::default(), was_reached: false.into() }
    }

    pub fn connect(&self) -> Reply<Connection> {
        Connection::open(&self.settings).inspect(|_| self.was_reached.store(true, Relaxed))
    }

    /// Repeats `attempt` while its faults may pass.
    pub fn retry<T>(&self, timeout: Duration, mut attempt: impl FnMut() -> Reply<T>) -> Reply<T> {
        let (start, mut pause) = (Instant::now(), Duration::ZERO);
        let may_retry = || self.was_reached.load(Relaxed) && start.elapsed() < timeout;
        loop {
            match attempt() {
                Err(fault) if fault.is_transient() && may_retry() => thread::sleep(pause),
                outcome => return outcome,
            }
            pause = PAUSE;
        }
    }

    /// Runs `work`, which must be safe to repeat, on a connection that holds no lock.
    pub fn with<T>(&self, mut work: impl FnMut(&mut Connection) -> Reply<T>) -> Reply<T> {
        self.retry(RETRY_TIMEOUT, || {
            let idle = lock(&self.idle).pop();
            let mut connection = idle.map_or_else(|| self.connect(), Ok)?;
            let outcome = work(&mut connection);
            let mut idle = lock(&self.idle);
            match &outcome {
                // The others went with it.
                Err(fault) if fault.is_transient() => idle.clear(),
                _ if idle.len() < MAX_IDLE => idle.push(connection),
                _ => {}
            }
            outcome
        })
    }

    /// `None` if a table that `work` needs does not exist.
    pub fn read_if_made<T>(
        &self,
        work: impl FnMut(&mut Connection) -> Reply<T>,
    ) -> Result<Option<T>> {
        let found = match self.with(work) {
            Err(fault) if fault.is_missing_table() => {
                self.with(|db| self.check_usage(db)).map(|()| None)
            }
            other => other.map(Some),
        };
        found.map_err(|fault| self.failed("read", fault))
    }

    /// A schema that the role may not use is passed over in silence, and would look like a lost log.
    fn check_usage(&self, db: &mut Connection) -> Reply<()> {
        let table = format!("{}.head", super::connection::quoted(&self.settings.schema));
        db.query("SELECT to_regclass($1) IS NULL", &[&table]).map(drop)
    }

    pub fn failed(&self, verb: &str, fault: Fault) -> Error {
        let context = format_args!("cannot {verb} {}", self.settings.location);
        let kind = match (&fault, fault.code()) {
            (Fault::Settings(_), _) => {
                return Error::caused_by(ErrorKind::InvalidInput, context, fault.to_string());
            }
            (_, Some(&SqlState::INSUFFICIENT_PRIVILEGE | &SqlState::READ_ONLY_SQL_TRANSACTION)) => {
                io::ErrorKind::PermissionDenied
            }
            _ => io::ErrorKind::Other,
        };
        Error::caused_by(ErrorKind::Io, context, io::Error::new(kind, fault.to_string()))
    }
}
