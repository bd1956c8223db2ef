//! Syslog (RFC 5424) with octet counting, over TCP (RFC 6587) or TLS (RFC 5425).

mod address;
mod connection;
mod message;
mod sender;

use std::{env, fs};

use address::Address;
use connection::Connector;
use message::Encoder;
use sender::Sender;

use super::{Endpoint, RemoteSink, SettingsError};

/// rsyslog parses whatever lies past this as new messages, which an agent could then write.
const USUAL_BYTES: usize = 8096;
/// What RFC 5425, 4.3.1 has every receiver take.
const MIN_BYTES: usize = 2048;

/// Sends each record as one syslog message, in JSON or CEF.
///
/// The URL is `tcp://host` or `syslog://host` (port 514), or `tls://host` (port 6514). Syslog has
/// no acknowledgement, so a forwarder counts records as taken once the receiver has answered an
/// orderly close. An attached sink keeps its connection, and repeats its last batch after a break.
///
/// ```
/// use audit_sinks::remote::{Endpoint, Syslog};
///
/// let sink = Syslog::new(Endpoint::new("tcp://127.0.0.1:5514")).cef(true).open()?;
/// # Ok::<(), audit_sinks::remote::SettingsError>(())
/// ```
#[derive(Clone, Debug, fieldwork::Fieldwork)]
#[fieldwork(with(template = "{}", doc_template = "{}"), option_set_some)]
pub struct Syslog {
    #[field(skip)]
    endpoint: Endpoint,
    /// Sends the Common Event Format in place of JSON.
    cef: bool,
    /// The host that messages name; this machine unless set.
    #[field(into)]
    hostname: Option<String>,
}

impl Syslog {
    /// Sends JSON, in messages of at most 8,096 bytes unless [`Endpoint::max_bytes`] is set.
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, cef: false, hostname: None }
    }

    /// Checks the settings. It does not connect until there is something to send.
    pub fn open(self) -> Result<RemoteSink, SettingsError> {
        let Self { endpoint, cef, hostname } = self;
        let address = Address::parse(endpoint.url.trim())?;
        if endpoint.read_token()?.is_some() || !endpoint.headers.is_empty() || endpoint.gzip {
            return Err(SettingsError::new("syslog has no tokens, headers or compression"));
        }
        let max_bytes = endpoint.max_bytes.unwrap_or(USUAL_BYTES);
        if max_bytes < MIN_BYTES {
            return Err(SettingsError::new("the largest message must be at least 2048 bytes"));
        }
        let hostname = hostname.unwrap_or_else(own_hostname);
        if !is_hostname(&hostname) {
            let rule = "the host name must be 1 to 255 printable ASCII characters, with no space";
            return Err(SettingsError::new(rule));
        }
        let connector = Connector::new(address, &endpoint.tls()?, endpoint.timeout)?;
        Ok(RemoteSink::new(Sender::new(connector, Encoder { hostname, cef, max_bytes }), &endpoint))
    }
}

/// A dash, which means unknown, where the system does not tell.
fn own_hostname() -> String {
    let files =
        ["/proc/sys/kernel/hostname", "/etc/hostname"].map(|path| fs::read_to_string(path).ok());
    let variables = ["COMPUTERNAME", "HOSTNAME"].map(|name| env::var(name).ok());
    let mut names = files.iter().chain(&variables).flatten().map(|name| name.trim());
    names.find(|name| is_hostname(name)).unwrap_or("-").to_owned()
}

fn is_hostname(name: &str) -> bool {
    (1..=255).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_graphic())
}
