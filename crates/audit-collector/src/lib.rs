//! The collector: an HTTP service in front of one audit log, for agents that must not be able to
//! rewrite it. `agent-audit serve` is this crate behind a command line.
//!
//! ```
//! use std::io::{Read, Write};
//! use std::net::TcpStream;
//! use std::sync::atomic::{AtomicBool, Ordering};
//!
//! use agent_audit::AuditLog;
//! use audit_collector::{Collector, Grant, Role, Tokens};
//!
//! static STOP: AtomicBool = AtomicBool::new(false);
//!
//! # let temporary = tempfile::tempdir()?;
//! # let folder = temporary.path();
//! let tokens = Tokens::new(folder.join("tokens"));
//! let token = tokens.issue(Grant::new(Role::Write))?;
//! let collector = Collector::builder(tokens).bind(([127, 0, 0, 1], 0).into())?;
//! let (address, log) = (collector.address(), AuditLog::open(folder.join("audit"))?);
//! let server = std::thread::spawn(move || collector.serve_until(&log, &STOP).and(log.close()));
//!
//! // An agent, in any language.
//! let event = r#"{"event_type": "tool_invocation", "agent_did": "did:a", "action": "search"}"#;
//! let (mut agent, mut reply) = (TcpStream::connect(address)?, String::new());
//! write!(agent, "POST /api/v1/audit/log HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n")?;
//! write!(agent, "Authorization: Bearer {}\r\n", token.secret())?;
//! write!(agent, "Content-Length: {}\r\n\r\n{event}", event.len())?;
//! agent.read_to_string(&mut reply)?;
//! assert!(reply.starts_with("HTTP/1.1 201"), "{reply}");
//!
//! STOP.store(true, Ordering::Relaxed);
//! server.join().expect("it does not panic")?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A running collector describes its routes at `/openapi.json`.

mod batch;
mod body;
mod builder;
mod limits;
mod metrics;
mod net;
mod rate;
mod reply;
mod routes;
mod scans;
mod service;
mod single_flight;
mod stream;
mod tokens;
mod unix;

pub use builder::CollectorBuilder;
pub use net::Collector;
pub use tokens::{Grant, NewToken, Role, Token, Tokens};

/// One request's panic must not stop the others.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Refuses a file that the operator named.
fn unusable(path: &std::path::Path, reason: impl std::fmt::Display) -> agent_audit::Error {
    use agent_audit::{Error, ErrorKind, Printable};
    let path = path.to_string_lossy();
    Error::new(ErrorKind::InvalidInput, format_args!("{}: {reason}", Printable::new(&path)))
}
