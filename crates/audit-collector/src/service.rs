//! What all requests share.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use agent_audit::{AsyncAuditLog, AuditLog, Error, ErrorKind};

use crate::limits::Pools;
use crate::metrics::Metrics;
use crate::rate::Rate;
use crate::reply::Refusal;
use crate::routes::Scans;
use crate::shared::Shared;
use crate::tokens::Gate;
use crate::{CollectorBuilder, lock};

const QUIET: Duration = Duration::from_secs(10);

pub struct Service {
    pub log: AsyncAuditLog,
    pub settings: CollectorBuilder,
    pub gate: Gate,
    pub rate: Option<Rate>,
    pub pools: Pools,
    pub metrics: Metrics,
    pub scans: Scans,
    pub readiness: Shared<Result<(), Refusal>>,
    /// A failure that only opening the log again can mend, and so ends the service.
    pub fatal: OnceLock<Error>,
    last_told: Mutex<HashMap<&'static str, Instant>>,
}

impl Service {
    pub fn new(log: &AuditLog, settings: CollectorBuilder) -> Self {
        Self {
            log: log.clone().into(),
            gate: Gate::new(settings.tokens.clone()),
            rate: settings.rate.map(Rate::new),
            pools: Pools::new(settings.client_timeout),
            metrics: Metrics::default(),
            scans: Scans::new(),
            readiness: Shared::new(),
            fatal: OnceLock::new(),
            last_told: Mutex::default(),
            settings,
        }
    }

    /// Tells the operator, but not once for each of a flood of requests.
    pub fn tell(&self, trouble: &'static str, cause: impl fmt::Display) {
        let mut last_told = lock(&self.last_told);
        if last_told.get(trouble).is_none_or(|then| then.elapsed() >= QUIET) {
            last_told.insert(trouble, Instant::now());
            drop(last_told);
            (self.settings.on_notice)(&format!("{trouble}: {cause}"));
        }
    }

    /// The cause names files, hosts and others' entries, so only the operator hears it.
    pub fn unavailable(&self, trouble: &'static str, cause: Error) -> Refusal {
        self.tell(trouble, &cause);
        if cause.kind() == ErrorKind::SyncFailed {
            self.fatal.get_or_init(|| cause);
        }
        Refusal::unavailable(format_args!("{trouble}; the collector's own output says why"))
    }

    pub fn cannot_write(&self, cause: Error) -> Refusal {
        self.unavailable("the log cannot be written", cause)
    }

    pub fn cannot_read(&self, cause: Error) -> Refusal {
        self.unavailable("the log cannot be read", cause)
    }

    pub fn cannot_authenticate(&self, cause: Error) -> Refusal {
        self.unavailable("no token is accepted while the file of tokens is unusable", cause)
    }
}
