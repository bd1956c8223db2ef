#[cfg(feature = "elastic")]
mod bulk_peers;
#[cfg(feature = "collector")]
mod collector;
#[cfg(feature = "elastic")]
mod elastic;
#[cfg(feature = "_post")]
mod faults;
#[cfg(feature = "formats")]
mod formats;
#[cfg(feature = "otlp")]
mod otlp;
#[cfg(feature = "sentinel")]
mod sentinel;
#[cfg(feature = "splunk")]
mod splunk;
#[allow(dead_code, reason = "each sink's tests use only a part")]
pub mod support;
#[cfg(feature = "syslog")]
mod syslog;
#[allow(dead_code, reason = "each sink's tests use only a part")]
pub mod tenzir;
#[cfg(feature = "webhook")]
mod webhook;
