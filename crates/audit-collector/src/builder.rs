use std::fmt;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use agent_audit::Error;

use crate::Tokens;

/// Longer than anyone waits, and short enough to add to any instant.
const MAX_TIMEOUT: Duration = Duration::from_secs(365 * 24 * 3600);

/// The settings of a [`Collector`](crate::Collector).
#[must_use]
pub struct CollectorBuilder {
    pub(crate) tokens: Tokens,
    pub(crate) tls: Option<(PathBuf, PathBuf)>,
    pub(crate) rate: Option<(NonZeroU32, Duration)>,
    pub(crate) max_connections: usize,
    pub(crate) client_timeout: Duration,
    pub(crate) on_notice: Box<dyn Fn(&str) + Send + Sync>,
    pub(crate) describe: fn(&Error) -> String,
}

impl CollectorBuilder {
    /// Serves HTTPS, from the PEM files of a certificate with its chain, and of its key.
    pub fn tls(self, certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { tls: Some((certificate.into(), key.into())), ..self }
    }

    /// Lets each token make this many requests in a period, and answers 429 to more.
    pub fn rate(self, requests: NonZeroU32, period: Duration) -> Self {
        Self { rate: Some((requests, period)), ..self }
    }

    /// Answers 503 on connections past this many; 512 unless set.
    pub fn max_connections(self, count: NonZeroUsize) -> Self {
        Self { max_connections: count.get(), ..self }
    }

    /// How long a client may be idle or stalled, and a request may wait for its turn; 30 seconds
    /// unless set.
    pub fn client_timeout(self, timeout: Duration) -> Self {
        Self { client_timeout: timeout.min(MAX_TIMEOUT), ..self }
    }

    /// Hears what the operator should know and clients are not told, such as why the store
    /// failed. It must not block.
    pub fn on_notice(self, handler: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { on_notice: Box::new(handler), ..self }
    }

    /// Words the errors in those notices, for a program that words their remedies itself.
    pub fn describe_errors(self, describe: fn(&Error) -> String) -> Self {
        Self { describe, ..self }
    }
}

impl fmt::Debug for CollectorBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CollectorBuilder").field("tokens", &self.tokens).finish_non_exhaustive()
    }
}
