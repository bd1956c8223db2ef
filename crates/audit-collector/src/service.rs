//! What all requests share.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use agent_audit::{AuditLog, Error, ErrorKind};
use axum::extract::State;

use crate::limits::Pools;
use crate::metrics::Metrics;
use crate::rate::Rate;
use crate::reply::Refusal;
use crate::scans::Scans;
use crate::single_flight::SingleFlight;
use crate::tokens::{Table, TokenCache};
use crate::{CollectorBuilder, lock};

const NOTICE_INTERVAL: Duration = Duration::from_secs(10);

/// The service, for a handler to extract.
pub type Context = State<Arc<Service>>;

pub struct Service {
    pub log: AuditLog,
    pub settings: CollectorBuilder,
    tokens: TokenCache,
    pub rate: Option<Rate>,
    pub pools: Pools,
    pub metrics: Metrics,
    pub scans: Scans,
    pub readiness: SingleFlight<Result<(), Refusal>>,
    /// A failure that only opening the log again can mend, and so ends the service.
    pub fatal: OnceLock<Error>,
    last_notice: Mutex<HashMap<&'static str, Instant>>,
}

impl Service {
    pub fn new(log: &AuditLog, settings: CollectorBuilder) -> Self {
        Self {
            log: log.clone(),
            tokens: TokenCache::default(),
            rate: settings.rate.map(Rate::new),
            pools: Pools::new(settings.client_timeout),
            metrics: Metrics::default(),
            scans: Scans::default(),
            readiness: SingleFlight::default(),
            fatal: OnceLock::new(),
            last_notice: Mutex::default(),
            settings,
        }
    }

    /// Tells the operator, but not once for each of a flood of requests.
    pub fn notify(&self, summary: &'static str, cause: impl fmt::Display) {
        let mut last_notice = lock(&self.last_notice);
        if last_notice.get(summary).is_none_or(|then| then.elapsed() >= NOTICE_INTERVAL) {
            last_notice.insert(summary, Instant::now());
            drop(last_notice);
            (self.settings.on_notice)(&format!("{summary}: {cause}"));
        }
    }

    /// The cause names files, hosts and others' entries, so only the operator hears it.
    fn unavailable(&self, summary: &'static str, cause: Error) -> Refusal {
        self.notify(summary, (self.settings.describe)(&cause));
        if cause.kind() == ErrorKind::SyncFailed {
            self.fatal.get_or_init(|| cause);
        }
        Refusal::unavailable(format_args!("{summary}; the collector's own output says why"))
    }

    pub fn cannot_write(&self, cause: Error) -> Refusal {
        self.unavailable("the log cannot be written", cause)
    }

    pub fn cannot_read(&self, cause: Error) -> Refusal {
        self.unavailable("the log cannot be read", cause)
    }

    /// The tokens that are valid now.
    pub fn token_table(&self) -> Result<Arc<Table>, Refusal> {
        let summary = "no token is accepted while the file of tokens is unusable";
        self.tokens.table(&self.settings.tokens).map_err(|cause| self.unavailable(summary, cause))
    }
}
