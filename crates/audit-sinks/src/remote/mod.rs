//! Sinks across a network. Each protocol has a builder, and each builder opens a [`RemoteSink`].

#[cfg(feature = "_post")]
mod batches;
#[cfg(feature = "collector")]
mod collector;
#[cfg(feature = "elastic")]
mod elastic;
mod endpoint;
mod error;
#[cfg(feature = "otlp")]
mod otlp;
#[cfg(feature = "_post")]
mod protocol;
#[cfg(feature = "_post")]
mod redact;
mod secret;
#[cfg(feature = "sentinel")]
mod sentinel;
mod sink;
#[cfg(feature = "splunk")]
mod splunk;
#[cfg(feature = "syslog")]
mod syslog;
#[cfg(feature = "webhook")]
mod webhook;

#[cfg(feature = "collector")]
pub use collector::{Collector, CollectorClient, CollectorError, CollectorReceipt};
#[cfg(feature = "elastic")]
pub use elastic::Elastic;
pub use endpoint::Endpoint;
pub use error::SettingsError;
#[cfg(feature = "otlp")]
pub use otlp::Otlp;
#[cfg(feature = "sentinel")]
pub use sentinel::Sentinel;
pub use sink::RemoteSink;
#[cfg(feature = "splunk")]
pub use splunk::Splunk;
#[cfg(feature = "syslog")]
pub use syslog::Syslog;
#[cfg(feature = "webhook")]
pub use webhook::Webhook;
