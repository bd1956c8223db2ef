use opentelemetry_proto::tonic::collector::logs::v1::ExportLogsServiceResponse;
use opentelemetry_sdk::logs::LogBatch;

use super::OTelError;
use super::settings::{Protocol, Settings};

/// A way to the receiver. It blocks, so it is built, used and dropped on a thread of its own.
pub(super) trait Transport {
    /// The receiver's reply, or after any retries, why there was none.
    fn export(&mut self, batch: LogBatch<'_>) -> Result<ExportLogsServiceResponse, String>;
}

pub(super) fn open(settings: &Settings) -> Result<Box<dyn Transport>, OTelError> {
    let opened = match settings.protocol {
        Protocol::Http => super::http::open(settings),
        #[cfg(feature = "otel-grpc")]
        Protocol::Grpc => super::grpc::open(settings),
    };
    opened.map_err(|error| OTelError::Start(error.to_string()))
}
