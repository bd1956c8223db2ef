//! Decisions, entries and events as OpenTelemetry log records.

mod backend;
mod error;
mod governance;
#[cfg(feature = "otel-grpc")]
mod grpc;
mod http;
mod pipeline;
mod record;
mod settings;
mod transport;

pub use backend::{OTelLogsBackend, OTelLogsBuilder};
pub use error::OTelError;
pub use governance::OTLPGovernanceSink;
