//! Tests of the stores through their public API.
#![allow(clippy::unwrap_used, reason = "the helpers are test code too")]

mod accelerated;
mod callbacks;
mod directory;
mod every_store;
mod ids;
#[cfg(feature = "postgres")]
mod postgres;
mod signer;
mod support;
