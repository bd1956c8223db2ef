//! Exports, Decision BOMs, reports and forwarding for an agent-audit log.
