//! Integration tests of the facade.
#![allow(clippy::unwrap_used, reason = "helpers of tests may panic as tests do")]

mod export;
mod export_verify;
mod input;
