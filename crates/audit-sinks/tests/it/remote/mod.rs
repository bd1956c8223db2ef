#[allow(dead_code, reason = "each sink's tests use only a part")]
pub mod support;
#[allow(dead_code, reason = "each sink's tests use only a part")]
pub mod tenzir;
#[cfg(feature = "otlp")]
mod otlp;
#[cfg(feature = "sentinel")]
mod sentinel;
#[cfg(feature = "webhook")]
mod webhook;
