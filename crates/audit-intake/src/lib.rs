//! Reads agent-audit events from outside bytes, and redacts their secrets.
