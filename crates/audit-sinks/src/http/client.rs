//! The blocking HTTP client that network sinks share. Its errors and its `Debug` form name a
//! server by host and port alone, because a credential may be anywhere else.

use std::sync::Arc;
use std::time::Duration;
use std::{env, io};

use rustls::pki_types::CertificateDer;
use ureq::http::{HeaderMap, Request, Response, Uri};
use ureq::tls::{Certificate, ClientCert, PrivateKey, RootCerts, TlsConfig};
use ureq::{Agent, Proxy, ProxyProtocol};

use super::tls::{NO_KEY, Tls, provider};

const MAX_REPLY_BYTES: u64 = 4 << 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum HttpError {
    #[error("{0} is not the URL of an HTTP proxy")]
    Proxy(&'static str),
    #[error("{0}")]
    Tls(String),
    #[error("{0}")]
    Transport(String),
    /// The server hung up while the request was on its way.
    #[error("{0}")]
    Interrupted(String),
    #[error("it timed out")]
    TimedOut,
}

/// An absolute `http` or `https` URL.
#[derive(Clone, derive_more::Display)]
#[display("{}", _0.authority().map_or("", |authority| authority.as_str()))]
pub(crate) struct Url(Uri);

impl Url {
    /// The error says what the text must be, without repeating it.
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        const EXPECTED: &str = "must be a URL that starts with http:// or https://";
        let uri: Uri = text.parse().map_err(|_| EXPECTED)?;
        let (Some("http" | "https"), Some(authority)) = (uri.scheme_str(), uri.authority()) else {
            return Err(EXPECTED);
        };
        if authority.as_str().contains('@') {
            return Err("must not hold a user or a password; put them in a header");
        }
        if authority.host().is_empty()
            || (authority.port().is_none() && authority.as_str() != authority.host())
        {
            return Err("must have a host, and no port above 65535");
        }
        Ok(Self(uri))
    }

    pub(crate) fn is_https(&self) -> bool {
        self.0.scheme_str() == Some("https")
    }

    pub(crate) fn uri(&self) -> &Uri {
        &self.0
    }
}

/// Posts to one URL.
#[derive(derive_more::Debug)]
#[debug("Client({url})")]
pub(crate) struct Client {
    agent: Agent,
    url: Url,
}

impl Client {
    /// `timeout` covers a whole request, from looking up the name to the reply's last byte.
    pub(crate) fn new(url: Url, timeout: Duration, tls: &Tls) -> Result<Self, HttpError> {
        let proxy = proxy_for(&url)?;
        let mut config = Agent::config_builder()
            .timeout_global(Some(timeout))
            .http_status_as_error(false)
            // Following one would hand the headers and the entries to another server.
            .max_redirects(0);
        if url.is_https() || proxy.as_ref().is_some_and(uses_tls) {
            config = config.tls_config(tls.config().map_err(HttpError::Tls)?);
        }
        Ok(Self { agent: config.proxy(proxy).build().new_agent(), url })
    }

    /// The whole reply, whatever its status. Only a 2xx means that the body was taken.
    pub(crate) fn post(
        &self,
        headers: HeaderMap,
        body: &[u8],
    ) -> Result<Response<Vec<u8>>, HttpError> {
        let mut request = Request::new(body);
        *request.method_mut() = ureq::http::Method::POST;
        *request.uri_mut() = self.url.uri().clone();
        *request.headers_mut() = headers;
        let (head, body) = self.agent.run(request).map_err(transport)?.into_parts();
        let body = body.into_with_config().limit(MAX_REPLY_BYTES).read_to_vec();
        Ok(Response::from_parts(head, body.map_err(transport)?))
    }
}

impl Tls {
    /// Checks everything now, which ureq would put off until the first request.
    pub(crate) fn config(&self) -> Result<TlsConfig, String> {
        let for_ureq = |all: &[CertificateDer<'_>]| {
            Vec::from_iter(all.iter().map(|der| Certificate::from_der(der).to_owned()))
        };
        let roots = RootCerts::new_with_certs(&for_ureq(&self.roots()?));
        let identity = self.checked_identity()?.zip(self.identity.as_ref());
        let identity = identity.map(|((chain, _), (_, key))| {
            PrivateKey::from_pem(key).map(|key| ClientCert::new_with_certs(&for_ureq(&chain), key))
        });
        Ok(TlsConfig::builder()
            .unversioned_rustls_crypto_provider(Arc::new(provider()))
            .root_certs(roots)
            .client_cert(identity.transpose().map_err(|_| NO_KEY)?)
            .build())
    }
}

/// The proxy for `url`. Left alone, ureq would ignore both the URL's scheme and a bad value.
fn proxy_for(url: &Url) -> Result<Option<Proxy>, HttpError> {
    // This is the only way to ureq's reading of NO_PROXY.
    if Proxy::try_from_env().is_some_and(|proxy| proxy.is_no_proxy(url.uri())) {
        return Ok(None);
    }
    let for_scheme = match url.is_https() {
        true => ["https_proxy", "HTTPS_PROXY"],
        false => ["http_proxy", "HTTP_PROXY"],
    };
    let mut names = for_scheme.into_iter().chain(["all_proxy", "ALL_PROXY"]);
    let set = |name| Some((name, env::var_os(name).filter(|value| !value.is_empty())?));
    let Some((name, value)) = names.find_map(set) else { return Ok(None) };
    let proxy = value.to_str().and_then(|value| Proxy::new(value).ok());
    let proxy = proxy.filter(|proxy| proxy.protocol() == ProxyProtocol::Http || uses_tls(proxy));
    proxy.map(Some).ok_or(HttpError::Proxy(name))
}

fn uses_tls(proxy: &Proxy) -> bool {
    proxy.protocol() == ProxyProtocol::Https
}

fn transport(error: ureq::Error) -> HttpError {
    if let ureq::Error::Io(cause) = &error {
        let tls = cause.get_ref().and_then(|cause| cause.downcast_ref::<rustls::Error>());
        if let Some(tls) = tls {
            return HttpError::Tls(format!("TLS failed: {tls}"));
        }
        if matches!(cause.kind(), io::ErrorKind::BrokenPipe | io::ErrorKind::ConnectionReset) {
            return HttpError::Interrupted(cause.to_string());
        }
    }
    HttpError::Transport(match error {
        ureq::Error::Timeout(_) => return HttpError::TimedOut,
        // These may quote the URL or a header.
        ureq::Error::BadUri(_) | ureq::Error::Http(_) => "the request is malformed".to_owned(),
        ureq::Error::Protocol(_) => "the exchange was not valid HTTP".to_owned(),
        other => other.to_string(),
    })
}
