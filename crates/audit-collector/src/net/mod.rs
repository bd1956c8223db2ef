//! Listens, and gives each connection a task.

mod connection;
mod tls;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{fmt, fs, io};

use agent_audit::{AuditLog, Error, ErrorKind, Printable, Result};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use crate::service::Service;
use crate::{CollectorBuilder, Tokens, routes};
use connection::Connection;

/// How many connections past the limit are being told so. Any more are just closed.
const MAX_REJECTED: usize = 128;
const STOP_CHECK: Duration = Duration::from_millis(25);

/// A collector that is listening. Clients wait until [`serve_until`](Self::serve_until) is called.
pub struct Collector {
    settings: CollectorBuilder,
    listener: std::net::TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
}

impl Collector {
    /// The first step to a collector that lets in the holders of `tokens`.
    pub fn builder(tokens: Tokens) -> CollectorBuilder {
        CollectorBuilder {
            tokens,
            tls: None,
            rate: None,
            max_connections: 512,
            client_timeout: Duration::from_secs(30),
            on_notice: Box::new(|_| {}),
            describe: Error::to_string,
        }
    }

    /// Where it listens, with the port that it was given.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// That address, after `http://` or `https://`.
    pub fn url(&self) -> String {
        format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.address)
    }

    /// Serves `log` until `stop` is true, and then finishes the requests that have begun.
    ///
    /// It blocks, on a runtime of its own, so an async program calls it on a thread. The log is
    /// left open. After a failed sync it stops by itself, with that error, as the log must then be
    /// opened again.
    pub fn serve_until(self, log: &AuditLog, stop: &AtomicBool) -> Result<()> {
        let failed = |error| Error::caused_by(ErrorKind::Io, "cannot start the collector", error);
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        let runtime =
            runtime.enable_all().thread_name("audit-collector").build().map_err(failed)?;
        let service = Arc::new(Service::new(log, self.settings));
        runtime.block_on(accept(self.listener, self.tls, &service, stop)).map_err(failed)?;
        service.fatal.get().cloned().map_or(Ok(()), Err)
    }
}

impl CollectorBuilder {
    /// Checks the tokens and the certificate, and listens. Port 0 means any that is free.
    pub fn bind(self, address: SocketAddr) -> Result<Collector> {
        self.tokens.list()?;
        let path = self.tokens.path();
        if fs::metadata(path).is_ok_and(crate::unix::others_can_write) {
            let path = path.to_string_lossy();
            let path = Printable::new(&path);
            (self.on_notice)(&format!("other users can add tokens to {path}; chmod it to 600"));
        }
        let tls = self.tls.as_ref().map(|(chain, key)| tls::acceptor(chain, key)).transpose()?;
        let failed = |e| Error::caused_by(ErrorKind::Io, format!("cannot listen on {address}"), e);
        let listener = std::net::TcpListener::bind(address).map_err(failed)?;
        let address = listener.local_addr().map_err(failed)?;
        Ok(Collector { settings: self, listener, address, tls })
    }
}

async fn accept(
    listener: std::net::TcpListener,
    tls: Option<TlsAcceptor>,
    service: &Arc<Service>,
    stop: &AtomicBool,
) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    let listener = TcpListener::from_std(listener)?;
    let (stopper, stopping) = watch::channel(false);
    let router = routes::Router::new(routes::table(), service.clone());
    let (mut admitted, mut rejected) = (JoinSet::new(), JoinSet::new());
    while !stop.load(Relaxed) && service.fatal.get().is_none() {
        let accepted = timeout(STOP_CHECK, listener.accept()).await;
        while admitted.try_join_next().or_else(|| rejected.try_join_next()).is_some() {}
        match accepted {
            Ok(Ok((stream, _))) => {
                let is_admitted = admitted.len() < service.settings.max_connections;
                let (router, stopping) = (router.clone(), stopping.clone());
                let connection =
                    Connection { service: service.clone(), router, stopping, is_admitted };
                let task = connection.run(stream, tls.clone());
                service.metrics.rejected.fetch_add(usize::from(!is_admitted), Relaxed);
                if is_admitted {
                    service.metrics.connections.store(admitted.len() + 1, Relaxed);
                    admitted.spawn(task);
                } else if rejected.len() < MAX_REJECTED {
                    rejected.spawn(task);
                }
            }
            // Such as no file descriptor being free, which passes when a connection ends.
            Ok(Err(error)) => {
                service.notify("a connection could not be accepted", error);
                sleep(STOP_CHECK).await;
            }
            Err(_) => service.metrics.connections.store(admitted.len(), Relaxed),
        }
    }
    drop(listener);
    stopper.send_replace(true);
    while admitted.join_next().await.is_some() {}
    Ok(())
}

impl fmt::Debug for Collector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Collector").field(&self.url()).finish()
    }
}
