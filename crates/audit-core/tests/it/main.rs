//! The tests of audit-core, through its public interface.
#![allow(clippy::unwrap_used, reason = "helpers of tests may panic as tests do")]

mod canonical;
mod cloudevents;
mod entries;
mod events;
mod peers;
mod python;
mod support;
mod tampering;
mod text;
