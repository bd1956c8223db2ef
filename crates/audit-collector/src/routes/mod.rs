//! The table of routes, each with who may use it.

mod access;
mod health;
mod query;
mod read;
mod router;
mod write;

pub use router::Router;

use crate::Role::{Read, Write};
use access::Access::{AllAgents, Public, Role};
use router::{Route, get, post};

pub fn table() -> Vec<Route> {
    vec![
        post("/api/v1/audit/log", Role(Write), write::log),
        post("/api/v1/audit/batch", Role(Write), write::batch),
        post("/api/v1/audit/query", Role(Read), query::answer),
        get("/api/v1/audit/verify", AllAgents(Read), read::verify),
        get("/api/v1/audit/summary", AllAgents(Read), read::summary),
        get("/api/v1/audit/entries/{id}", Role(Read), read::entry),
        get("/api/v1/audit/entries/{id}/proof", Role(Read), read::proof),
        get("/api/v1/audit/checkpoint", Role(Read), read::checkpoint),
        post("/api/v1/audit/consistency", Role(Read), read::consistency),
        get("/api/v1/audit/verifier-key", Role(Read), read::verifier_key),
        get("/healthz", Public, health::liveness),
        get("/readyz", Public, health::readiness),
        get("/metrics", Public, health::metrics),
        get("/openapi.json", Public, health::openapi),
    ]
}

#[cfg(test)]
mod tests;
