//! The calls between an MCP client and server.
//!
//! [`Tracker`] reads the messages, with no I/O. [`relay`] runs a stdio server behind one.

mod call;
mod message;
mod object;
mod pending;
mod relay;
mod tracker;
mod unix;

pub use call::without_content;
pub use relay::{Ended, Journal, relay};
pub use tracker::{ClientLine, Tracker};
