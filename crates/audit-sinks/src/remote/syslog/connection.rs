//! One connection, on which nothing outlasts the timeout.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use rustls::client::Resumption;
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, Stream};

use super::address::Address;
use crate::delivery::{Obstacle, ObstacleKind};
use crate::http::Tls;
use crate::remote::SettingsError;

pub(super) struct Connector {
    pub(super) address: Address,
    tls: Option<(Arc<ClientConfig>, ServerName<'static>)>,
    timeout: Duration,
}

impl Connector {
    pub(super) fn new(
        address: Address,
        tls: &Tls,
        timeout: Duration,
    ) -> Result<Self, SettingsError> {
        if !address.is_tls {
            if tls.authorities.is_some() || tls.identity.is_some() {
                return Err(SettingsError::new("certificates need a URL that starts with tls://"));
            }
            return Ok(Self { address, tls: None, timeout });
        }
        let name = ServerName::try_from(address.host.clone())
            .map_err(|_| SettingsError::new("no certificate can name the URL's host"))?;
        let mut config = tls.client_config().map_err(SettingsError::new)?;
        // rsyslog with OpenSSL hands out tickets, and fails the handshake that presents one.
        config.resumption = Resumption::disabled();
        Ok(Self { address, tls: Some((Arc::new(config), name)), timeout })
    }

    /// Starts the clock.
    pub(super) fn connect(&self) -> io::Result<Connection> {
        let clock = Clock { started: Instant::now(), timeout: self.timeout };
        let candidates = self.address.resolve(clock.left()?)?;
        let mut connected = Err(io::Error::other("its name has no address"));
        for (tried, candidate) in candidates.iter().enumerate() {
            // A silent address must leave time for the others.
            let share = clock.left()? / (candidates.len() - tried) as u32;
            connected = TcpStream::connect_timeout(candidate, share);
            if connected.is_ok() {
                break;
            }
        }
        let mut socket = Socket { stream: connected?, clock };
        let round_trip = clock.started.elapsed();
        socket.stream.set_nodelay(true)?;
        let mut tls = None;
        if let Some((config, name)) = &self.tls {
            let session = ClientConnection::new(config.clone(), name.clone());
            tls.insert(session.map_err(io::Error::other)?).complete_io(&mut socket)?;
        }
        Ok(Connection { socket, tls, round_trip })
    }
}

pub(super) struct Connection {
    socket: Socket,
    tls: Option<ClientConnection>,
    round_trip: Duration,
}

impl Connection {
    /// Starts the clock again, and fails if the receiver has hung up meanwhile.
    pub(super) fn resume(&mut self) -> io::Result<()> {
        self.socket.clock.started = Instant::now();
        self.check_open()
    }

    pub(super) fn send(&mut self, frames: &str) -> io::Result<()> {
        let sent = match &mut self.tls {
            Some(tls) => {
                let mut stream = Stream::new(tls, &mut self.socket);
                stream.write_all(frames.as_bytes()).and_then(|()| stream.flush())
            }
            None => self.socket.write_all(frames.as_bytes()),
        };
        sent.map_err(|error| self.explain(error))
    }

    /// Succeeds only if the receiver read everything and then closed its side.
    pub(super) fn close(mut self) -> io::Result<()> {
        self.shut_down().map_err(|error| self.explain(error))?;
        self.read_end().map_err(|error| match error.kind() {
            ErrorKind::TimedOut | ErrorKind::WouldBlock => io::Error::other(
                "it timed out: a receiver must read everything and then close the connection",
            ),
            _ => error,
        })?;
        // The receiver may have closed before our bytes got there, and then a reset is on its way.
        // Linux shows when all were acknowledged; elsewhere a few round trips must do.
        let (closed, grace) = (Instant::now(), self.round_trip * 3 + Duration::from_millis(10));
        while self.socket.stream.peer_addr().is_ok()
            && (cfg!(target_os = "linux") || closed.elapsed() < grace)
        {
            thread::sleep(self.socket.clock.left()?.min(Duration::from_millis(1)));
        }
        self.socket.stream.take_error()?.map_or(Ok(()), Err)
    }

    fn shut_down(&mut self) -> io::Result<()> {
        // A close that comes before ours is no answer to it.
        self.check_open()?;
        if let Some(tls) = &mut self.tls {
            tls.send_close_notify();
            while tls.wants_write() {
                tls.write_tls(&mut self.socket)?;
            }
        }
        self.socket.stream.shutdown(Shutdown::Write)
    }

    fn check_open(&mut self) -> io::Result<()> {
        self.socket.stream.set_nonblocking(true)?;
        let ended = self.read_end();
        self.socket.stream.set_nonblocking(false)?;
        match ended {
            Ok(()) => Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// A receiver never says anything, so all there is to read is its close.
    fn read_end(&mut self) -> io::Result<()> {
        let read = match &mut self.tls {
            Some(tls) => {
                // A debug build of rustls panics on a bad record that follows our close_notify.
                let read = AssertUnwindSafe(|| Stream::new(tls, &mut self.socket).read(&mut [0]));
                catch_unwind(read).unwrap_or_else(|_| Err(io::Error::other("it garbled its close")))
            }
            None => self.socket.read(&mut [0]),
        };
        match read {
            Ok(0) => Ok(()),
            Ok(_) => Err(io::Error::new(
                ErrorKind::InvalidData,
                "it answered, which syslog never does; check the port, and whether it needs tls://",
            )),
            // Many receivers skip TLS's own close, and there is no reply that could be cut short.
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// A receiver that hung up may have said why, as in a TLS alert.
    fn explain(&mut self, error: io::Error) -> io::Error {
        let has_cause = |error: &io::Error| error.kind() == ErrorKind::InvalidData;
        self.check_open().err().filter(has_cause).unwrap_or(error)
    }
}

pub(super) fn obstacle(error: &io::Error) -> Obstacle {
    use ObstacleKind::{Settings, Unavailable};
    if let Some(tls) = error.get_ref().and_then(|cause| cause.downcast_ref::<rustls::Error>()) {
        return Obstacle::new(Settings, format_args!("TLS failed: {tls}"));
    }
    match error.kind() {
        ErrorKind::InvalidData => Obstacle::new(Settings, error),
        ErrorKind::TimedOut | ErrorKind::WouldBlock => Obstacle::new(Unavailable, "it timed out"),
        ErrorKind::UnexpectedEof
        | ErrorKind::BrokenPipe
        | ErrorKind::ConnectionReset
        | ErrorKind::NotConnected => Obstacle::new(Unavailable, "it hung up early"),
        _ => Obstacle::new(Unavailable, error),
    }
}

#[derive(Clone, Copy)]
struct Clock {
    started: Instant,
    timeout: Duration,
}

impl Clock {
    fn left(self) -> io::Result<Duration> {
        let left = self.timeout.saturating_sub(self.started.elapsed());
        if left.is_zero() { Err(ErrorKind::TimedOut.into()) } else { Ok(left) }
    }
}

/// Gives each call only the time that is left, so that a trickle cannot prolong an attempt.
struct Socket {
    stream: TcpStream,
    clock: Clock,
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            self.stream.set_read_timeout(Some(self.clock.left()?))?;
            match self.stream.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                read => return read,
            }
        }
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(Some(self.clock.left()?))?;
        self.stream.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
