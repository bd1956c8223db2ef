use std::net::{SocketAddr, ToSocketAddrs};
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use audit_collector::{Collector, CollectorBuilder, Tokens};
use clap::Args;

use crate::destination::With;
use crate::failure::{Result, Status};
use crate::location::Location;
use crate::redaction::RedactOnRequest;
use crate::signals;
use crate::terminal::{self, entries};
use crate::times::some_seconds;

/// Run the collector, which takes events over HTTP from agents that cannot rewrite them
///
/// A reply of 201 means that the entry is durable. The routes are listed at /openapi.json. Tokens
/// come from `token`, and take effect or are revoked without a restart. SIGTERM or Ctrl-C finishes
/// the requests that have begun. A missing log is made.
#[derive(Args)]
#[command(after_help = "\
Examples:
  agent-audit token tokens --role write > writer.token
  agent-audit serve audit --tokens tokens
  agent-audit serve audit --tokens tokens --listen 0.0.0.0:8445 --tls-cert cert.pem --tls-key key.pem")]
pub struct Serve {
    #[command(flatten)]
    location: Location,

    /// The file that `token` keeps the tokens' hashes in
    #[arg(long, value_name = "FILE")]
    tokens: PathBuf,

    /// The address and port to listen on; port 0 means any that is free
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8445", value_parser = address)]
    listen: SocketAddr,

    /// Serve HTTPS with this PEM certificate, followed by its chain
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,

    /// Requests that each token may make, such as 100 (a second), 600/m or 5000/h [default: any]
    #[arg(long, value_name = "RATE", value_parser = rate)]
    rate: Option<(NonZeroU32, Duration)>,

    /// Answer 503 on connections past this many [default: 512]
    #[arg(long, value_name = "N")]
    max_connections: Option<NonZeroUsize>,

    /// Cut off a client that is idle or stalled for this long [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = some_seconds)]
    client_timeout: Option<Duration>,

    #[command(flatten)]
    redaction: RedactOnRequest,
}

impl Serve {
    pub fn run(self) -> Result {
        let log = self.redaction.apply(self.location.builder()?)?.on_progress(|_, _| {});
        let tls = self.tls_cert.zip(self.tls_key);
        let builder = Collector::builder(Tokens::new(self.tokens))
            .on_notice(|notice| terminal::note(notice))
            .describe_errors(crate::remedy::of_error)
            .with(&tls, |builder, (certificate, key)| builder.tls(certificate, key))
            .with(&self.rate, |builder, (requests, period)| builder.rate(requests, period))
            .with(&self.max_connections, CollectorBuilder::max_connections)
            .with(&self.client_timeout, CollectorBuilder::client_timeout);
        // In this order, a mistake in the settings leaves no new log behind.
        let (collector, log) = (builder.bind(self.listen)?, log.open()?);
        let (stop, before) = (signals::stop_flag()?, log.stats().recorded);
        if tls.is_none() && !self.listen.ip().is_loopback() {
            terminal::note("without --tls-cert, tokens and events cross the network unencrypted");
        }
        terminal::remark(format_args!("listening on {}", collector.url()));
        let (served, closed) = (collector.serve_until(&log, &stop), log.close());
        let recorded = entries(log.stats().recorded - before);
        terminal::remark(format_args!("stopped; recorded {recorded} in {}", log.location()));
        served.and(closed)?;
        Ok(Status::Fine)
    }
}

fn address(text: &str) -> std::result::Result<SocketAddr, &'static str> {
    let first = text.to_socket_addrs().ok().and_then(|mut found| found.next());
    first.ok_or("give an address and a port, such as 127.0.0.1:8445 or [::]:8445")
}

fn rate(text: &str) -> std::result::Result<(NonZeroU32, Duration), &'static str> {
    let (requests, unit) = text.split_once('/').unwrap_or((text, "s"));
    let seconds = match unit {
        "s" | "sec" | "second" => Some(1),
        "m" | "min" | "minute" => Some(60),
        "h" | "hour" => Some(3600),
        _ => None,
    };
    let rate = requests.parse().ok().zip(seconds.map(Duration::from_secs));
    rate.ok_or("give a number of requests above 0, such as 100, 600/m or 5000/h")
}
