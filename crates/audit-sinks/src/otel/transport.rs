use opentelemetry_proto::tonic::collector::logs::v1::ExportLogsServiceResponse;
use opentelemetry_sdk::logs::LogBatch;

/// A way to the receiver. It blocks, so it is built, used and dropped on a thread of its own.
pub(super) trait Transport {
    /// The receiver's reply, or after any retries, why there was none.
    fn export(&mut self, batch: LogBatch<'_>) -> Result<ExportLogsServiceResponse, String>;
}
