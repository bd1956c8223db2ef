//! Events and redaction are tested through the `agent-audit` crate.

mod document;
mod extent;
#[cfg(feature = "redact")]
mod redact;
