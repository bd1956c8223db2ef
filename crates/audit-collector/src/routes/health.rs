//! The routes for an orchestrator and a monitor.

use std::time::Duration;

use axum::response::Response;
use hyper::StatusCode;
use tokio::task::block_in_place;

use crate::reply::{self, Answer, JSON, TEXT};
use crate::service::Context;

/// Anyone may ask for a check, and each takes the store's lock.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);

pub async fn liveness() -> Response {
    reply::new(StatusCode::OK, TEXT, "ok\n")
}

pub async fn readiness(service: Context) -> Answer {
    service.token_table()?;
    let check = async {
        let checked = block_in_place(|| service.log.check_writable());
        (checked.map_err(|error| service.cannot_write(error)), CHECK_INTERVAL)
    };
    service.readiness.get(check).await.map(|()| reply::new(StatusCode::OK, TEXT, "ready\n"))
}

pub async fn metrics(service: Context) -> Response {
    let mut text = String::new();
    // Writing to memory cannot fail.
    let _ = service.metrics.write(&service.pools, &mut text);
    reply::new(StatusCode::OK, "text/plain; version=0.0.4; charset=utf-8", text)
}

pub async fn openapi() -> Response {
    reply::new(StatusCode::OK, JSON, include_str!("../../openapi.json"))
}
