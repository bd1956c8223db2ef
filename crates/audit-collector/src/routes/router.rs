//! Finds a request's route. Only this file can reach axum's router, and it takes a handler only
//! with its [`Access`].

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::body::Body;
use axum::handler::Handler;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, on};
use hyper::header::ALLOW;
use hyper::http::request::Parts;
use hyper::{Request, StatusCode};
use tower::ServiceExt;

use super::access::Access;
use crate::body::Upload;
use crate::reply::Refusal;
use crate::service::Service;

type State = Arc<Service>;

pub struct Route {
    pub path: &'static str,
    pub method: &'static str,
    handler: MethodRouter<State>,
}

/// It answers `HEAD` too.
pub fn get<T: 'static>(path: &'static str, access: Access, to: impl Handler<T, State>) -> Route {
    Route { path, method: "GET", handler: on(MethodFilter::GET, access.guard(path, to)) }
}

pub fn post<T: 'static>(path: &'static str, access: Access, to: impl Handler<T, State>) -> Route {
    Route { path, method: "POST", handler: on(MethodFilter::POST, access.guard(path, to)) }
}

#[derive(Clone)]
pub struct Router(axum::Router);

impl Router {
    pub fn new(routes: Vec<Route>, service: State) -> Self {
        let mut paths = BTreeMap::<_, (Vec<_>, MethodRouter<_>)>::new();
        for route in routes {
            let (methods, handlers) = paths.entry(route.path).or_default();
            methods.push(route.method);
            *handlers = std::mem::take(handlers).merge(route.handler);
        }
        let message = "there is no such route; /openapi.json lists them";
        let not_found = Refusal::new(StatusCode::NOT_FOUND, message);
        let mut router = axum::Router::new().fallback(Access::Public.guard("other", not_found));
        for (path, (methods, handlers)) in paths {
            let message = format!("use {} here", methods.join(" or "));
            let refusal = Refusal::new(StatusCode::METHOD_NOT_ALLOWED, message);
            let wrong_method = Access::Public.guard(path, ([(ALLOW, methods.join(", "))], refusal));
            router = router.route(path, handlers.fallback(wrong_method));
        }
        Self(router.with_state(service))
    }

    /// Handlers get the body only as an [`Upload`], so that none can read it past the limits.
    pub async fn answer(&self, mut head: Parts, upload: Upload) -> Response {
        if let Some(path) = head.uri.path().strip_suffix('/') {
            let (path, query) = (path.trim_end_matches('/'), head.uri.query().unwrap_or_default());
            head.uri = format!("{path}?{query}").parse().unwrap_or_default();
        }
        head.extensions.insert(upload);
        self.0.clone().oneshot(Request::from_parts(head, Body::empty())).await.into_response()
    }
}
