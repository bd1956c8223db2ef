//! Verifies and imports the files of the Agent Governance Toolkit.
