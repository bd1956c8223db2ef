//! The routes for an orchestrator and a monitor.

use std::time::Duration;

use hyper::StatusCode;
use tokio::task::block_in_place;

use super::OpenRoute;
use crate::reply::{self, Answer, JSON, Refusal, TEXT};
use crate::service::Service;

/// Anyone may ask for a check, and each takes the store's lock.
const BETWEEN_CHECKS: Duration = Duration::from_millis(250);

pub(super) async fn answer(service: &Service, route: OpenRoute) -> Answer {
    let ok = |media_type, body: &'static str| reply::new(StatusCode::OK, media_type, body);
    match route {
        OpenRoute::Health => Ok(ok(TEXT, "ok\n")),
        OpenRoute::Readiness => readiness(service).await.map(|()| ok(TEXT, "ready\n")),
        OpenRoute::OpenApi => Ok(ok(JSON, include_str!("../../openapi.json"))),
        OpenRoute::Metrics => {
            let mut text = String::new();
            // Writing to memory cannot fail.
            let _ = service.metrics.write(&service.pools, &mut text);
            Ok(reply::new(StatusCode::OK, "text/plain; version=0.0.4; charset=utf-8", text))
        }
    }
}

async fn readiness(service: &Service) -> Result<(), Refusal> {
    service.gate.table().map_err(|error| service.cannot_authenticate(error))?;
    let check = async {
        let checked = block_in_place(|| service.log.check_writable());
        (checked.map_err(|error| service.cannot_write(error)), BETWEEN_CHECKS)
    };
    service.readiness.get(check).await
}
