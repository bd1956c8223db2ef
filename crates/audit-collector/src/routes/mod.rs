//! Finds a request's route, and decides who may use it.

mod health;
mod query;
mod read;
mod scans;
mod write;

use std::sync::Arc;
use std::time::Instant;

use hyper::header::{ALLOW, AUTHORIZATION, HeaderValue};
use hyper::{HeaderMap, Method, StatusCode};

pub use scans::Scans;

use crate::body::Upload;
use crate::reply::{Answer, Refusal, Reply};
use crate::service::Service;
use crate::{Role, Token};

#[derive(Clone, Copy)]
enum Route {
    Open(OpenRoute),
    Log,
    Batch,
    Query,
    Verify,
    Summary,
    Entry,
    Proof,
    Checkpoint,
    Consistency,
    VerifierKey,
}

/// These need no token, and show nothing of any entry.
#[derive(Clone, Copy)]
enum OpenRoute {
    Health,
    Readiness,
    Metrics,
    OpenApi,
}

const ROUTES: [(&str, &str, Route); 14] = [
    ("POST", "/api/v1/audit/log", Route::Log),
    ("POST", "/api/v1/audit/batch", Route::Batch),
    ("POST", "/api/v1/audit/query", Route::Query),
    ("GET", "/api/v1/audit/verify", Route::Verify),
    ("GET", "/api/v1/audit/summary", Route::Summary),
    ("GET", "/api/v1/audit/entries/{id}", Route::Entry),
    ("GET", "/api/v1/audit/entries/{id}/proof", Route::Proof),
    ("GET", "/api/v1/audit/checkpoint", Route::Checkpoint),
    ("POST", "/api/v1/audit/consistency", Route::Consistency),
    ("GET", "/api/v1/audit/verifier-key", Route::VerifierKey),
    ("GET", "/healthz", Route::Open(OpenRoute::Health)),
    ("GET", "/readyz", Route::Open(OpenRoute::Readiness)),
    ("GET", "/metrics", Route::Open(OpenRoute::Metrics)),
    ("GET", "/openapi.json", Route::Open(OpenRoute::OpenApi)),
];

pub async fn answer(service: &Service, upload: &mut Upload) -> Reply {
    let (start, uri) = (Instant::now(), upload.request.uri().clone());
    let path = uri.path().trim_end_matches('/');
    let found = ROUTES.iter().find_map(|row| Some((row, id_in(path, row.1)?)));
    let asked = upload.request.method();
    let asked = if asked == Method::HEAD { "GET" } else { asked.as_str() };
    let reply = match found {
        Some((&(method, _, route), id)) if asked == method => {
            admit(service, upload, route, id).await
        }
        Some((&(method, ..), _)) => wrong_method(method),
        None => {
            let message = "there is no such route; /openapi.json lists them";
            Refusal::new(StatusCode::NOT_FOUND, message).into_reply()
        }
    };
    let label = found.map_or("other", |(row, _)| row.1);
    service.metrics.count_request(label, reply.status(), start.elapsed());
    reply
}

/// `None` if the path does not fit the pattern, and empty if that has no `{id}`.
fn id_in<'a>(path: &'a str, pattern: &str) -> Option<&'a str> {
    let Some((before, after)) = pattern.split_once('{') else {
        return (path == pattern).then_some("");
    };
    let id = path.strip_prefix(before)?.strip_suffix(after.strip_prefix("id}")?)?;
    (!id.contains('/')).then_some(id)
}

async fn admit(service: &Service, upload: &mut Upload, route: Route, id: &str) -> Reply {
    if let Route::Open(route) = route {
        return health::answer(service, route).await.unwrap_or_else(Refusal::into_reply);
    }
    let token = match authenticate(service, upload.request.headers()) {
        Ok(token) => token,
        Err(refusal) => return refusal.into_reply(),
    };
    let standing = service.rate.as_ref().map(|rate| rate.count(token.hash(), Instant::now()));
    let allowed = standing.as_ref().map_or(Ok(()), |it| it.check()).and(authorise(&token, route));
    let answer = match allowed {
        Ok(()) => dispatch(service, upload, route, id, &token).await,
        Err(refusal) => Err(refusal),
    };
    let mut reply = answer.unwrap_or_else(Refusal::into_reply);
    standing.inspect(|standing| standing.describe(reply.headers_mut()));
    reply
}

async fn dispatch(
    service: &Service,
    upload: &mut Upload,
    route: Route,
    id: &str,
    token: &Token,
) -> Answer {
    match route {
        Route::Log => write::log(service, upload, token).await,
        Route::Batch => write::batch(service, upload, token).await,
        Route::Query => query::answer(service, upload, token).await,
        Route::Verify => scans::verify(service).await,
        Route::Summary => scans::summary(service).await,
        Route::Entry => read::entry(service, id, token).await,
        Route::Proof => read::proof(service, id, token).await,
        Route::Checkpoint => read::checkpoint(service, token).await,
        Route::Consistency => read::consistency(service, upload, token).await,
        Route::VerifierKey => read::verifier_key(service),
        Route::Open(route) => health::answer(service, route).await,
    }
}

fn authenticate(service: &Service, headers: &HeaderMap) -> Result<Arc<Token>, Refusal> {
    let refuse = |message| Refusal::new(StatusCode::UNAUTHORIZED, message);
    let secret = headers
        .get(AUTHORIZATION)
        .and_then(|value| value.as_bytes().split_at_checked("Bearer ".len()))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer "))
        .ok_or_else(|| refuse("send a token, in the header Authorization: Bearer TOKEN"))?
        .1;
    let table = service.gate.table().map_err(|error| service.cannot_authenticate(error))?;
    table.find(secret.trim_ascii()).ok_or_else(|| refuse("the token is unknown or was revoked"))
}

fn authorise(token: &Token, route: Route) -> Result<(), Refusal> {
    let role = if matches!(route, Route::Log | Route::Batch) { Role::Write } else { Role::Read };
    if token.role() != role {
        return Err(Refusal::forbidden(format_args!("this route needs a {role} token")));
    }
    if token.agent_did().is_some() && matches!(route, Route::Verify | Route::Summary) {
        return Err(Refusal::forbidden("this route covers every agent, and the token is for one"));
    }
    Ok(())
}

fn wrong_method(method: &'static str) -> Reply {
    let refusal = Refusal::new(StatusCode::METHOD_NOT_ALLOWED, format_args!("use {method} here"));
    let mut reply = refusal.into_reply();
    reply.headers_mut().insert(ALLOW, HeaderValue::from_static(method));
    reply
}
