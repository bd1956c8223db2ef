//! Records the calls that an MCP client makes to a server, with no change to either.
//!
//! [`Proxy`] runs a stdio server. [`Tracker`] is its reading of the messages, with no I/O.

mod call;
mod journal;
mod message;
mod pending;
mod proxy;
mod scan;
mod tracker;
mod unix;

pub use proxy::{Ended, Proxy};
pub use tracker::{ClientLine, Tracker};
