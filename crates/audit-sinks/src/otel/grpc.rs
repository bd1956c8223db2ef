//! OTLP over gRPC, on the generated client: the exporter would hide a partial rejection.

use std::error::Error;
use std::time::{Duration, Instant};

use audit_core::SinkError;
use opentelemetry_proto::tonic::collector::logs::v1::ExportLogsServiceRequest;
use opentelemetry_proto::tonic::collector::logs::v1::logs_service_client::LogsServiceClient;
use opentelemetry_proto::transform::common::tonic::ResourceAttributesWithSchema;
use opentelemetry_proto::transform::logs::tonic::group_logs_by_resource_and_scope;
use tokio::{runtime, time};
use tonic::codec::CompressionEncoding;
use tonic::metadata::MetadataMap;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Extensions, Request, Status};
use tonic_types::StatusExt;

use super::settings::Settings;
use super::transport::{Outcome, Transport};
use crate::http::Tls;

/// The same as the HTTP exporter's.
const RETRY_DELAYS_MS: [u64; 3] = [100, 200, 400];

pub(super) fn open(settings: &Settings) -> Result<Transport, SinkError> {
    let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
    let timeout = settings.request_timeout;
    let mut endpoint = Endpoint::from(settings.url.uri().clone()).connect_timeout(timeout);
    if settings.url.is_https() {
        // For its checks, whose errors are clearer than tonic's.
        settings.tls.config()?;
        endpoint = endpoint.tls_config(tls_config(&settings.tls))?;
    }
    let mut client = LogsServiceClient::new(runtime.block_on(async { endpoint.connect_lazy() }));
    if settings.gzip {
        client = client.send_compressed(CompressionEncoding::Gzip);
    }
    let metadata = MetadataMap::from_headers(settings.headers.clone());
    let resource = ResourceAttributesWithSchema::from(&settings.resource);
    Ok(Box::new(move |batch| {
        let resource_logs = group_logs_by_resource_and_scope(&batch, &resource);
        let message = ExportLogsServiceRequest { resource_logs };
        let attempts = export(&mut client, &metadata, message, timeout);
        let outcome = runtime.block_on(async { time::timeout(timeout, attempts).await });
        outcome.unwrap_or_else(|_| Err(format!("timeout: no reply within {timeout:?}")))
    }))
}

fn tls_config(tls: &Tls) -> ClientTlsConfig {
    let config = match &tls.authorities {
        Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
        None => ClientTlsConfig::new().with_native_roots(),
    };
    match &tls.identity {
        Some((chain, key)) => config.identity(Identity::from_pem(chain, key)),
        None => config,
    }
}

async fn export(
    client: &mut LogsServiceClient<Channel>,
    metadata: &MetadataMap,
    message: ExportLogsServiceRequest,
    timeout: Duration,
) -> Outcome {
    let (mut delays, start) = (RETRY_DELAYS_MS.into_iter(), Instant::now());
    loop {
        let request = Request::from_parts(metadata.clone(), Extensions::new(), message.clone());
        let status = match client.export(request).await {
            Ok(reply) => return Ok(reply.into_inner()),
            Err(status) => status,
        };
        let usual = delays.next().map(|ms| Duration::from_millis(ms + fastrand::u64(..100)));
        let left = timeout.saturating_sub(start.elapsed());
        let pause = usual.and_then(|usual| pause_after(&status, usual, left));
        time::sleep(pause.ok_or_else(|| describe(&status))?).await;
    }
}

/// `None` if there is to be no retry. A server that throttles says how long to stay away, and only
/// then is `ResourceExhausted` retryable.
fn pause_after(status: &Status, usual: Duration, left: Duration) -> Option<Duration> {
    let info = status.get_details_retry_info();
    let is_throttled = status.code() == Code::ResourceExhausted && info.is_some();
    let asked = info.and_then(|info| info.retry_delay).unwrap_or_default();
    ((is_throttled || is_retryable(status)) && asked <= left).then(|| usual.max(asked))
}

/// The codes that OTLP calls retryable, and a lost connection, which alone has a source.
fn is_retryable(status: &Status) -> bool {
    use Code::{Aborted, Cancelled, DataLoss, DeadlineExceeded, OutOfRange, Unavailable};
    status.source().is_some()
        || matches!(
            status.code(),
            Aborted | Cancelled | DataLoss | DeadlineExceeded | OutOfRange | Unavailable
        )
}

/// Leaves out the server's own message, which may quote a credential.
fn describe(status: &Status) -> String {
    match std::iter::successors(status.source(), |&error| error.source()).last() {
        Some(cause) => cause.to_string(),
        None => format!("it answered {:?}", status.code()),
    }
}

#[cfg(test)]
mod tests {
    use tonic_types::ErrorDetails;

    use super::*;

    #[test]
    fn a_server_that_throttles_is_obeyed() {
        for (code, asked, expected) in [
            (Code::Unavailable, None, Some(1)),
            (Code::Unavailable, Some(5), Some(5)),
            (Code::Unavailable, Some(11), None),
            (Code::ResourceExhausted, None, None),
            (Code::ResourceExhausted, Some(0), Some(1)),
            (Code::ResourceExhausted, Some(5), Some(5)),
            (Code::InvalidArgument, Some(5), None),
        ] {
            let details = asked.map_or_else(ErrorDetails::new, |seconds| {
                ErrorDetails::with_retry_info(Some(Duration::from_secs(seconds)))
            });
            let status = Status::with_error_details(code, "", details);
            let pause = pause_after(&status, Duration::from_secs(1), Duration::from_secs(10));
            assert_eq!(pause, expected.map(Duration::from_secs), "{code:?} {asked:?}");
        }
    }
}
