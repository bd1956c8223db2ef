//! What network sinks connect with: TLS settings and, for all but syslog, an HTTP client.

#[cfg(feature = "_http")]
mod client;
mod tls;

#[cfg(feature = "_http")]
pub(crate) use client::{Client, Url};
pub(crate) use tls::Tls;
#[cfg(feature = "_http")]
pub(crate) use ureq::http::{HeaderMap, HeaderName, HeaderValue};
#[cfg(feature = "_post")]
pub(crate) use {client::HttpError, ureq::http::Response};
