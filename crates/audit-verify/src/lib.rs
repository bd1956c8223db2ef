//! Decides whether a log, an export or a proof of agent-audit is valid, with no I/O.
