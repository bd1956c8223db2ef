//! Sinks across a network. Each protocol has a builder, and each builder opens a [`RemoteSink`].

#[cfg(feature = "_post")]
mod batches;
mod endpoint;
#[cfg(feature = "otlp")]
mod otlp;
#[cfg(feature = "_post")]
mod protocol;
#[cfg(feature = "sentinel")]
mod sentinel;
mod sink;
#[cfg(feature = "webhook")]
mod webhook;

pub use endpoint::{Endpoint, SettingsError};
#[cfg(feature = "otlp")]
pub use otlp::Otlp;
#[cfg(feature = "sentinel")]
pub use sentinel::Sentinel;
pub use sink::RemoteSink;
#[cfg(feature = "webhook")]
pub use webhook::Webhook;
