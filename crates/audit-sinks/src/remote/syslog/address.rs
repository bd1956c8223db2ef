use std::net::{IpAddr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::mpsc;
use std::time::Duration;
use std::{fmt, io, thread};

use crate::remote::SettingsError;

/// Where a receiver listens.
pub(super) struct Address {
    pub(super) host: String,
    port: u16,
    pub(super) is_tls: bool,
}

impl Address {
    /// The error does not repeat the text, which may hold a password.
    pub(super) fn parse(url: &str) -> Result<Self, SettingsError> {
        let invalid =
            |rule| SettingsError::new(format_args!("the URL of a syslog receiver {rule}"));
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let (is_tls, usual_port) = match scheme.to_ascii_lowercase().as_str() {
            "tcp" | "syslog" => (false, 514),
            "tls" => (true, 6514),
            _ => return Err(invalid("must start with tcp://, syslog:// or tls://")),
        };
        let rest = rest.strip_suffix('/').unwrap_or(rest);
        let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|port| *port != 0)),
            None => (rest, Some(usual_port)),
        };
        let is_in_name = |c: char| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '_');
        let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(inner) => inner.parse::<Ipv6Addr>().is_ok().then_some(inner),
            None => (!host.is_empty() && host.chars().all(is_in_name)).then_some(host),
        };
        let (host, port) = host
            .zip(port)
            .ok_or_else(|| invalid("must have a host, perhaps a port up to 65535, and no more"))?;
        Ok(Self { host: host.to_ascii_lowercase(), port, is_tls })
    }

    /// The system's resolver has no timeout, so it is left behind on a thread if it is slow.
    pub(super) fn resolve(&self, timeout: Duration) -> io::Result<Vec<SocketAddr>> {
        if let Ok(ip) = self.host.parse::<IpAddr>() {
            return Ok(vec![SocketAddr::new(ip, self.port)]);
        }
        let (name, (answer, answered)) = ((self.host.clone(), self.port), mpsc::channel());
        thread::Builder::new()
            .spawn(move || _ = answer.send(name.to_socket_addrs().map(Vec::from_iter)))?;
        answered.recv_timeout(timeout).map_err(|_| io::ErrorKind::TimedOut)?
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]:{}", self.host, self.port),
            false => write!(f, "{}:{}", self.host, self.port),
        }
    }
}
