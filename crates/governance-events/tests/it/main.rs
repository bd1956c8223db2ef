//! The public API of governance-events.

#![allow(clippy::unwrap_used, reason = "the helpers are test code too")]

mod backends;
mod events;
#[cfg(feature = "metrics")]
mod metrics;
mod processor;
mod support;
mod toolkit;
