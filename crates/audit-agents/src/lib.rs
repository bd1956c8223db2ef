//! Turns MCP messages and coding-agent hook payloads into agent-audit events.
