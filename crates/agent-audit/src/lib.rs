//! A durable, provable audit trail for AI agents.

pub mod input;
