//! One connection, from its handshake to its close.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use hyper::Request;
use hyper::body::Incoming;
use hyper::header::{CONNECTION, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{self, AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::stall::StallGuard;
use crate::body::Upload;
use crate::limits::HEAD_BYTES;
use crate::reply::{Refusal, Reply};
use crate::routes;
use crate::service::Service;

/// The time that a client gets to hear a refusal.
const BRIEFLY: Duration = Duration::from_secs(5);

pub struct Connection {
    service: Arc<Service>,
    stopping: watch::Receiver<bool>,
    is_admitted: bool,
    has_unread_body: AtomicBool,
}

impl Connection {
    pub fn new(service: Arc<Service>, stopping: watch::Receiver<bool>, is_admitted: bool) -> Self {
        Self { service, stopping, is_admitted, has_unread_body: AtomicBool::new(false) }
    }

    /// A failure here is the client's own, and costs nobody else anything.
    pub async fn run(self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        let _ = stream.set_nodelay(true);
        let stream = StallGuard::new(stream, self.patience());
        let Some(tls) = tls else { return self.speak_http(stream).await };
        let handshake = timeout(self.patience(), tls.accept(stream));
        if let Some(Ok(Ok(stream))) = self.unless_stopped(handshake).await {
            self.speak_http(stream).await;
        }
    }

    async fn speak_http(&self, mut stream: impl AsyncRead + AsyncWrite + Unpin) {
        let had_bad_head = self.exchange(&mut stream).await.is_err_and(|error| error.is_parse());
        // Closing with bytes unread resets the connection, and the client loses the reply.
        if had_bad_head || self.has_unread_body.load(Relaxed) {
            let _ = timeout(BRIEFLY, io::copy(&mut stream, &mut io::sink())).await;
        }
    }

    async fn exchange(&self, stream: impl AsyncRead + AsyncWrite + Unpin) -> hyper::Result<()> {
        let answer = |request| async { Ok::<_, Infallible>(self.answer(request).await) };
        let mut http = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(self.patience())
                .max_header_size(HEAD_BYTES)
                .max_buf_size(HEAD_BYTES)
                // A request is not dropped when its client goes, so its room is held for as long
                // as its work goes on.
                .half_close(true)
                .serve_connection(TokioIo::new(stream), service_fn(answer))
        );
        if let Some(ended) = self.unless_stopped(http.as_mut()).await {
            return ended;
        }
        http.as_mut().graceful_shutdown();
        http.await
    }

    async fn answer(&self, request: Request<Incoming>) -> Reply {
        let (service, mut upload) = (&self.service, Upload::new(request));
        let (mut reply, may_go_on) = if self.is_admitted {
            (routes::answer(service, &mut upload).await, upload.finish(service).await)
        } else {
            let limit = service.settings.max_connections;
            let message = format!("the collector is at its limit of {limit} connections");
            (Refusal::unavailable(message).into_reply(), false)
        };
        if !may_go_on {
            self.has_unread_body.store(true, Relaxed);
            reply.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        reply
    }

    async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut stopping = self.stopping.clone();
        tokio::select! {
            biased;
            outcome = work => Some(outcome),
            _ = stopping.wait_for(|is_stopping| *is_stopping) => None,
        }
    }

    fn patience(&self) -> Duration {
        let patience = self.service.settings.client_timeout;
        if self.is_admitted { patience } else { patience.min(BRIEFLY) }
    }
}
