//! OTLP over HTTP. The exporter encodes and retries, but hides the reply and the cause of a
//! failure, so our client keeps both.

use std::sync::{Arc, Mutex};

use audit_core::SinkError;
use opentelemetry_http::{Bytes, HttpClient, HttpError, Request, Response};
use opentelemetry_otlp::{Compression, Protocol, WithExportConfig, WithHttpConfig};
use opentelemetry_proto::tonic::collector::logs::v1::ExportLogsServiceResponse;
use opentelemetry_sdk::logs::LogExporter;
use prost::Message;

use super::settings::Settings;
use super::transport::{Outcome, Transport};
use crate::http::{Client, HeaderMap};
use crate::lock;

pub(super) fn open(settings: &Settings) -> Result<Transport, SinkError> {
    let client = Arc::new(WatchedClient {
        client: Client::new(settings.url.clone(), settings.request_timeout, &settings.tls)?,
        headers: settings.headers.clone(),
        latest: Mutex::default(),
    });
    let mut builder = opentelemetry_otlp::LogExporter::builder()
        .with_http()
        .with_protocol(Protocol::HttpBinary)
        .with_endpoint(settings.url.uri().to_string())
        .with_timeout(settings.request_timeout)
        .with_shared_http_client(client.clone());
    if settings.gzip {
        builder = builder.with_compression(Compression::Gzip);
    }
    let mut exporter = builder.build()?;
    exporter.set_resource(&settings.resource);
    Ok(Box::new(move |batch| {
        let error = futures_executor::block_on(exporter.export(batch)).err();
        let unsent = || Err(error.map_or("nothing was sent".to_owned(), |error| error.to_string()));
        lock(&client.latest).take().unwrap_or_else(unsent)
    }))
}

#[derive(Debug)]
struct WatchedClient {
    client: Client,
    /// Marked as sensitive, which keeps their values out of `Debug`.
    headers: HeaderMap,
    latest: Mutex<Option<Outcome>>,
}

#[async_trait::async_trait]
impl HttpClient for WatchedClient {
    async fn send_bytes(&self, request: Request<Bytes>) -> Result<Response<Bytes>, HttpError> {
        let (mut head, body) = request.into_parts();
        head.headers.extend(self.headers.clone());
        let reply = self.client.post(head.headers, &body);
        *lock(&self.latest) = Some(reply.as_ref().map_err(ToString::to_string).and_then(read));
        Ok(reply?.map(Bytes::from))
    }
}

fn read(reply: &Response<Vec<u8>>) -> Outcome {
    if !reply.status().is_success() {
        return Err(format!("it answered {}", reply.status()));
    }
    ExportLogsServiceResponse::decode(reply.body().as_slice())
        .map_err(|_| "its reply is not OTLP".to_owned())
}
