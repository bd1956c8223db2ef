//! The collector: an HTTP service in front of one audit log, for agents that must not be able to
//! rewrite it. `agent-audit serve` is this crate behind a command line.
//!
//! ```no_run
//! use std::sync::atomic::AtomicBool;
//!
//! use agent_audit::AuditLog;
//! use audit_collector::{Collector, Grant, Role, Tokens};
//!
//! let tokens = Tokens::new("tokens");
//! println!("{}", tokens.issue(Grant::new(Role::Write))?.secret());
//!
//! let collector = Collector::builder(tokens).bind(([127, 0, 0, 1], 8445).into())?;
//! let (log, stop) = (AuditLog::open("audit")?, AtomicBool::new(false));
//! collector.serve_until(&log, &stop)?;
//! log.close()?;
//! # Ok::<(), agent_audit::Error>(())
//! ```
//!
//! A running collector describes its routes at `/openapi.json`.

mod batch;
mod body;
mod builder;
mod intake;
mod limits;
mod metrics;
mod net;
mod rate;
mod reply;
mod routes;
mod service;
mod shared;
mod tokens;
mod unix;

pub use builder::CollectorBuilder;
pub use net::Collector;
pub use tokens::{Grant, NewToken, Role, Token, Tokens};

/// One request's panic must not stop the others.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
