//! Who may use a route.

use std::sync::Arc;
use std::time::Instant;

use axum::Extension;
use axum::extract::Request;
use axum::handler::Handler;
use axum::response::{IntoResponse, Response};
use futures_util::future::BoxFuture;
use hyper::header::AUTHORIZATION;
use hyper::{HeaderMap, StatusCode};

use crate::rate::Usage;
use crate::reply::{Answer, Refusal};
use crate::service::{Context, Service};
use crate::{Role, Token};

/// Every route states one. There is no default.
#[derive(Clone, Copy)]
pub enum Access {
    /// Anyone, with no token. The reply must show nothing of any entry.
    Public,
    /// A token of this role. The handler must hold a token for one agent to that agent.
    Role(Role),
    /// A token of this role that is not for one agent.
    AllAgents(Role),
}

/// The token that was let in, for a handler to extract.
pub type Caller = Extension<Arc<Token>>;

impl Access {
    /// A handler that runs `handler` for those with access, and counts requests under `label`.
    pub fn guard<T>(
        self,
        label: &'static str,
        handler: impl Handler<T, Arc<Service>>,
    ) -> impl FnOnce(Context, Request) -> BoxFuture<'static, Response> + Clone + Send + Sync {
        move |service, request| {
            Box::pin(async move {
                let (start, run) = (Instant::now(), |it| handler.call(it, service.0.clone()));
                let reply = self.enforce(&service, request, run).await.into_response();
                service.metrics.count_request(label, reply.status(), start.elapsed());
                reply
            })
        }
    }

    async fn enforce<F: Future<Output = Response>>(
        self,
        service: &Service,
        mut request: Request,
        run: impl FnOnce(Request) -> F,
    ) -> Answer {
        let (role, admits_one_agent) = match self {
            Self::Public => return Ok(run(request).await),
            Self::Role(role) => (role, true),
            Self::AllAgents(role) => (role, false),
        };
        let token = authenticate(service, request.headers())?;
        let usage = service.rate.as_ref().map(|rate| rate.count(token.hash(), Instant::now()));
        let within_rate = usage.as_ref().map_or(Ok(()), Usage::check);
        let mut reply = match within_rate.and(authorise(&token, role, admits_one_agent)) {
            Ok(()) => {
                request.extensions_mut().insert(token);
                run(request).await
            }
            Err(refusal) => refusal.into_response(),
        };
        usage.inspect(|usage| usage.add_headers(reply.headers_mut()));
        Ok(reply)
    }
}

fn authenticate(service: &Service, headers: &HeaderMap) -> Result<Arc<Token>, Refusal> {
    let refuse = |message| Refusal::new(StatusCode::UNAUTHORIZED, message);
    let (_, secret) = headers
        .get(AUTHORIZATION)
        .and_then(|value| value.as_bytes().split_at_checked("Bearer ".len()))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer "))
        .ok_or_else(|| refuse("send a token, in the header Authorization: Bearer TOKEN"))?;
    let token = service.token_table()?.find(secret.trim_ascii());
    token.ok_or_else(|| refuse("the token is unknown or was revoked"))
}

fn authorise(token: &Token, role: Role, admits_one_agent: bool) -> Result<(), Refusal> {
    match (token.role() == role, admits_one_agent || token.agent_did().is_none()) {
        (true, true) => Ok(()),
        (false, _) => Err(Refusal::forbidden(format_args!("this route needs a {role} token"))),
        _ => Err(Refusal::forbidden("this route covers every agent, and the token is for one")),
    }
}
