//! The arguments that name where `forward` sends, and the sink that they make.

use std::path::PathBuf;
use std::time::Duration;

use agent_audit::sinks::remote::{
    Collector, Elastic, Endpoint, Otlp, RemoteSink, Sentinel, Splunk, Syslog, Webhook,
};
use clap::{Args, ValueEnum};

use crate::failure::{Result, Status};
use crate::files;
use crate::times::some_seconds;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Kind {
    /// OpenTelemetry logs over HTTP
    Otlp,
    /// Splunk's HTTP Event Collector
    Splunk,
    /// Elasticsearch or OpenSearch
    #[value(alias = "elasticsearch", alias = "opensearch")]
    Elastic,
    /// Microsoft Sentinel's Logs Ingestion API
    Sentinel,
    /// RFC 5424 over tcp:// or tls://
    Syslog,
    /// Batches of CloudEvents
    Webhook,
    /// The log of an `agent-audit serve`
    Collector,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum SyslogFormat {
    Json,
    Cef,
}

#[derive(Args)]
#[command(next_help_heading = "Destination")]
pub struct Target {
    /// The destination's protocol
    #[arg(long, value_name = "KIND")]
    to: Kind,

    /// Its URL. One with no path gets the protocol's usual path
    #[arg(long)]
    url: String,

    /// A file with the token or API key. It is read for each request, so it can be replaced
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// A file of further HTTP headers, one `Name: value` a line
    #[arg(long, value_name = "FILE")]
    headers_file: Option<PathBuf>,

    /// Trust the authorities in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,

    /// Show the server this PEM certificate
    #[arg(long, value_name = "FILE")]
    client_cert: Option<PathBuf>,

    /// The certificate's key [default: in the certificate's file]
    #[arg(long, value_name = "FILE", requires = "client_cert")]
    client_key: Option<PathBuf>,

    /// How long one request may take
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = some_seconds)]
    timeout: Duration,

    /// Compress requests
    #[arg(long)]
    gzip: bool,

    /// The largest request or syslog message [default: the protocol's usual limit]
    #[arg(long, value_name = "BYTES")]
    max_bytes: Option<usize>,

    #[command(flatten)]
    particular: Particular,
}

#[derive(Args)]
#[command(next_help_heading = "For one kind")]
struct Particular {
    /// splunk, elastic: the index [default: the token's in Splunk; agent-audit]
    #[arg(long, value_name = "NAME")]
    index: Option<String>,

    /// splunk: the source
    #[arg(long, value_name = "NAME")]
    source: Option<String>,

    /// splunk: the source type
    #[arg(long, value_name = "NAME")]
    sourcetype: Option<String>,

    /// splunk: count entries as taken only once they are acknowledged as indexed
    #[arg(long)]
    ack: bool,

    /// otlp: the service.name
    #[arg(long, value_name = "NAME")]
    service_name: Option<String>,

    /// sentinel: the data collection rule's immutable id, if the URL has no path
    #[arg(long, value_name = "ID")]
    rule: Option<String>,

    /// sentinel: the rule's stream
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,

    /// sentinel: the Entra tenant that gives and renews tokens, in place of --token-file
    #[arg(long, value_name = "ID", requires_all = ["client_id", "client_secret_file"], conflicts_with = "token_file")]
    tenant: Option<String>,

    /// sentinel: the application's id
    #[arg(long, value_name = "ID", requires = "tenant")]
    client_id: Option<String>,

    /// sentinel: a file with the application's secret
    #[arg(long, value_name = "FILE", requires = "tenant")]
    client_secret_file: Option<PathBuf>,

    /// sentinel: the token authority of a sovereign cloud
    #[arg(long, value_name = "URL", requires = "tenant")]
    authority: Option<String>,

    /// sentinel: the token scope of a sovereign cloud
    #[arg(long, requires = "tenant")]
    scope: Option<String>,

    /// syslog: the form of each message [default: json]
    #[arg(long)]
    format: Option<SyslogFormat>,

    /// syslog: the name to give for this machine
    #[arg(long, value_name = "NAME")]
    hostname: Option<String>,

    /// webhook: a file with the secret that signs each request, as Standard Webhooks says
    #[arg(long, value_name = "FILE")]
    signing_secret_file: Option<PathBuf>,
}

impl Target {
    pub fn open(&self) -> Result<RemoteSink> {
        self.refuse_stray_flags()?;
        let (endpoint, it) = (self.endpoint()?, &self.particular);
        let opened = match self.to {
            Kind::Otlp => Otlp::new(endpoint).with(&it.service_name, Otlp::service_name).open(),
            Kind::Splunk => Splunk::new(endpoint)
                .with(&it.index, Splunk::index)
                .with(&it.source, Splunk::source)
                .with(&it.sourcetype, Splunk::sourcetype)
                .acknowledgements(it.ack)
                .open(),
            Kind::Elastic => Elastic::new(endpoint).with(&it.index, Elastic::index).open(),
            Kind::Sentinel => it.sentinel(endpoint).open(),
            Kind::Syslog => Syslog::new(endpoint)
                .with(&it.hostname, Syslog::hostname)
                .cef(it.format == Some(SyslogFormat::Cef))
                .open(),
            Kind::Webhook => Webhook::new(endpoint)
                .with(&it.signing_secret_file, Webhook::signing_secret_file)
                .open(),
            Kind::Collector => Collector::new(endpoint).open(),
        };
        opened.map_err(|error| Status::BadInput.because(error))
    }

    fn endpoint(&self) -> Result<Endpoint> {
        let mut endpoint = Endpoint::new(&self.url)
            .timeout(self.timeout)
            .gzip(self.gzip)
            .with(&self.token_file, Endpoint::token_file)
            .with(&self.ca_file, Endpoint::ca_file)
            .with(&self.max_bytes, Endpoint::max_bytes);
        if let Some(chain) = &self.client_cert {
            endpoint =
                endpoint.client_certificate(chain, self.client_key.as_ref().unwrap_or(chain));
        }
        let headers = self.headers_file.as_deref().map(files::read_headers).transpose()?;
        Ok(headers.into_iter().flatten().fold(endpoint, |to, (name, value)| to.header(name, value)))
    }

    /// A flag that did nothing would leave its user believing that it had.
    fn refuse_stray_flags(&self) -> Result<()> {
        let (it, is) = (&self.particular, |kind| self.to == kind);
        let flags = [
            ("token-file", self.token_file.is_some(), !is(Kind::Syslog)),
            ("headers-file", self.headers_file.is_some(), !is(Kind::Syslog)),
            ("gzip", self.gzip, !is(Kind::Syslog)),
            ("index", it.index.is_some(), is(Kind::Splunk) || is(Kind::Elastic)),
            ("source", it.source.is_some(), is(Kind::Splunk)),
            ("sourcetype", it.sourcetype.is_some(), is(Kind::Splunk)),
            ("ack", it.ack, is(Kind::Splunk)),
            ("service-name", it.service_name.is_some(), is(Kind::Otlp)),
            ("rule", it.rule.is_some(), is(Kind::Sentinel)),
            ("stream", it.stream.is_some(), is(Kind::Sentinel)),
            ("tenant", it.tenant.is_some(), is(Kind::Sentinel)),
            ("format", it.format.is_some(), is(Kind::Syslog)),
            ("hostname", it.hostname.is_some(), is(Kind::Syslog)),
            ("signing-secret-file", it.signing_secret_file.is_some(), is(Kind::Webhook)),
        ];
        let stray = flags.iter().find(|(_, is_given, applies)| *is_given && !applies);
        stray.map_or(Ok(()), |(flag, ..)| {
            let kind = self.to.to_possible_value().unwrap_or_else(|| "this".into());
            let message = format_args!("--{flag} does not apply to --to {}", kind.get_name());
            Err(Status::BadInput.because(message))
        })
    }
}

impl Particular {
    fn sentinel(&self, endpoint: Endpoint) -> Sentinel {
        let sentinel = Sentinel::new(endpoint)
            .with(&self.rule, Sentinel::rule)
            .with(&self.stream, Sentinel::stream)
            .with(&self.authority, Sentinel::authority)
            .with(&self.scope, Sentinel::scope);
        match (&self.tenant, &self.client_id, &self.client_secret_file) {
            (Some(tenant), Some(id), Some(secret)) => {
                sentinel.client_credentials(tenant, id, secret)
            }
            _ => sentinel,
        }
    }
}

/// Calls a builder's setter only if its flag was given.
pub trait With: Sized {
    fn with<T: Clone>(self, flag: &Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match flag {
            Some(value) => set(self, value.clone()),
            None => self,
        }
    }
}

impl<B> With for B {}
