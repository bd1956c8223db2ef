//! Tests of the sinks through their public API.
#![allow(clippy::unwrap_used, reason = "the helpers are test code too")]

mod every_sink;
mod file_sink;
#[cfg(feature = "otel")]
mod otel;
#[cfg(feature = "_remote")]
mod remote;
mod sharing;
mod stdout_sink;
mod support;
mod toolkit;
mod verifier;
