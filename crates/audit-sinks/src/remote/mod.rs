//! Sinks across a network. Each protocol has a builder, and each builder opens a [`RemoteSink`].

#[cfg(feature = "_post")]
mod batches;
mod endpoint;
#[cfg(feature = "_post")]
mod protocol;
mod sink;

pub use endpoint::{Endpoint, SettingsError};
pub use sink::RemoteSink;
