use opentelemetry_proto::tonic::collector::logs::v1::ExportLogsServiceResponse;
use opentelemetry_sdk::logs::LogBatch;

/// The receiver's reply, or after any retries, why there was none.
pub(super) type Outcome = Result<ExportLogsServiceResponse, String>;

/// Exports one batch. It blocks, so it is built, used and dropped on a thread of its own.
pub(super) type Transport = Box<dyn FnMut(LogBatch<'_>) -> Outcome>;
