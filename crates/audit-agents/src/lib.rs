//! Turns MCP messages and the hook payloads of coding agents into agent-audit events.
//!
//! It knows no log. The `agent-audit` crate records the events, with its `Proxy` and `HookEvent`.

#[cfg(any(feature = "hook", feature = "mcp"))]
mod content;
#[cfg(feature = "hook")]
pub mod hook;
#[cfg(feature = "mcp")]
pub mod mcp;
