//! The tests of audit-merkle, through its public interface.
#![allow(clippy::unwrap_used, reason = "helpers of tests may panic as tests do")]

mod chain;
mod checkpoints;
mod go;
mod keys;
mod link;
mod proofs;
mod support;
mod tree;
mod vectors;
