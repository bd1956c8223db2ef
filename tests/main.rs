//! End-to-end tests of the `agent-audit` binary, run as a user would run it.

mod crashes;
mod damage;
mod explain;
mod outside;
mod proofs;
mod query;
mod record;
mod support;
mod toolkit;
