//! One connection, from its handshake to its close.

use std::convert::Infallible;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use axum::response::{IntoResponse, Response};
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
use tokio_io_timeout::TimeoutWriter;
use tokio_rustls::TlsAcceptor;

use crate::body::Upload;
use crate::limits::HEAD_BYTES;
use crate::reply::Refusal;
use crate::routes::Router;
use crate::service::Service;

/// The time that a client gets to hear a refusal.
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Connection {
    pub service: Arc<Service>,
    pub router: Router,
    pub stopping: watch::Receiver<bool>,
    pub is_admitted: bool,
}

impl Connection {
    /// A failure here is the client's own, and costs nobody else anything.
    pub async fn run(self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        let _ = stream.set_nodelay(true);
        // Cuts off a client that stops taking its reply.
        let mut stream = TimeoutWriter::new(stream);
        stream.set_timeout(Some(self.timeout()));
        let stream = pin!(stream);
        let Some(tls) = tls else { return self.serve(stream).await };
        let handshake = timeout(self.timeout(), tls.accept(stream));
        if let Some(Ok(Ok(stream))) = self.unless_stopped(handshake).await {
            self.serve(stream).await;
        }
    }

    async fn serve(&self, mut stream: impl AsyncRead + AsyncWrite + Unpin) {
        let has_unread_body = AtomicBool::new(false);
        let answer = |request| async {
            let (mut reply, is_reusable) = self.answer(request).await;
            if !is_reusable {
                has_unread_body.store(true, Relaxed);
                reply.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
            }
            Ok::<_, Infallible>(reply)
        };
        let mut http = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(self.timeout())
            .max_header_size(HEAD_BYTES)
            .max_buf_size(HEAD_BYTES)
            // A request is not dropped when its client goes, so its permits are held for as long
            // as its work goes on.
            .half_close(true)
            .serve_connection(TokioIo::new(&mut stream), service_fn(answer));
        let ended = match self.unless_stopped(&mut http).await {
            Some(ended) => ended,
            None => {
                Pin::new(&mut http).graceful_shutdown();
                (&mut http).await
            }
        };
        drop(http);
        // Closing with bytes unread resets the connection, and the client loses the reply.
        if ended.is_err_and(|error| error.is_parse()) || has_unread_body.load(Relaxed) {
            let _ = timeout(REFUSAL_TIMEOUT, io::copy(&mut stream, &mut io::sink())).await;
        }
    }

    /// The reply, and whether another request may follow it.
    async fn answer(&self, request: Request<Incoming>) -> (Response, bool) {
        if !self.is_admitted {
            let limit = self.service.settings.max_connections;
            let message = format!("the collector is at its limit of {limit} connections");
            return (Refusal::unavailable(message).into_response(), false);
        }
        let (head, body) = request.into_parts();
        let upload = Upload::new(&head.headers, body);
        let reply = self.router.answer(head, upload.clone()).await;
        (reply, upload.finish(&self.service).await)
    }

    async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut stopping = self.stopping.clone();
        tokio::select! {
            biased;
            outcome = work => Some(outcome),
            _ = stopping.wait_for(|is_stopping| *is_stopping) => None,
        }
    }

    fn timeout(&self) -> Duration {
        let timeout = self.service.settings.client_timeout;
        if self.is_admitted { timeout } else { timeout.min(REFUSAL_TIMEOUT) }
    }
}
