//! Integration tests of the facade.
#![allow(clippy::unwrap_used, reason = "helpers of tests may panic as tests do")]

mod asynchronous;
mod bom;
mod bom_sources;
mod export;
mod export_verify;
mod forward;
mod governance;
#[cfg(feature = "hook")]
mod hook;
mod input;
mod log;
mod log_damage;
mod log_opening;
mod log_support;
#[cfg(feature = "mcp")]
mod mcp;
mod record;
#[cfg(feature = "redact")]
mod redact;
#[cfg(feature = "redact")]
mod redact_examples;
mod sinks;
#[cfg(feature = "file")]
mod toolkit_page;
