//! End-to-end tests of the `agent-audit` binary, run as a user would run it.

mod collector;
mod collector_peers;
mod crashes;
mod damage;
mod explain;
mod faults;
mod fleet;
mod forward;
mod hook;
mod hook_project;
mod outside;
mod postgres;
mod proofs;
mod proxy;
mod proxy_peers;
mod query;
mod receiver;
mod record;
mod report;
mod report_browser;
mod secrets;
mod serving;
mod siem_formats;
mod support;
mod toolkit;
mod ways_on;
