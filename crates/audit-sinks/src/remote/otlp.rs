//! OTLP logs, as protobuf over HTTP.

mod request;

use prost::Message;
use serde_json::Value;

use super::protocol::{Protocol, Reply, Verdict, by_status, json_of};
use super::{Endpoint, RemoteSink, SettingsError, batches};
use crate::delivery::{Delivery, Form, Obstacle, ObstacleKind, Record};
use crate::http::HeaderMap;
use crate::log_record::SERVICE_NAME;

/// It must fit in a request's frame.
const MAX_NAME_BYTES: usize = 255;

/// Sends OpenTelemetry log records to a collector. The endpoint's token goes as a bearer token.
///
/// ```
/// use audit_sinks::remote::{Endpoint, Otlp};
///
/// let sink = Otlp::new(Endpoint::new("http://127.0.0.1:4318")).service_name("crm").open()?;
/// # Ok::<(), audit_sinks::remote::SettingsError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Otlp {
    endpoint: Endpoint,
    service_name: String,
}

impl Otlp {
    /// A URL with no path gets `/v1/logs`. No `OTEL_*` variable is read.
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, service_name: SERVICE_NAME.to_owned() }
    }

    /// The resource's `service.name`; `agent-governance-toolkit` unless set.
    pub fn service_name(self, name: impl Into<String>) -> Self {
        Self { service_name: name.into(), ..self }
    }

    /// Checks the settings, and makes no connection yet.
    pub fn open(self) -> Result<RemoteSink, SettingsError> {
        if !(1..=MAX_NAME_BYTES).contains(&self.service_name.len()) {
            return Err(SettingsError::new("the service name must have from 1 to 255 bytes"));
        }
        batches::open(self.clone(), self.endpoint, "/v1/logs")
    }
}

impl Protocol for Otlp {
    const NAME: &str = "OTLP";
    const CONTENT_TYPE: &str = "application/x-protobuf";
    /// A collector may pass a request on by gRPC, whose usual limit is 4 MiB.
    const MAX_BYTES: usize = 4_000_000;

    fn target(&self) -> String {
        self.service_name.clone()
    }

    fn encode(&self, record: Record<'_>, form: Form, out: &mut Vec<u8>) -> bool {
        request::log_record(record, form, out);
        false
    }

    fn frame(&self, items: &[&[u8]], body: &mut Vec<u8>) {
        request::frame(&self.service_name, items, body);
    }

    fn read_reply(&self, reply: &Reply, count: usize, _: &HeaderMap) -> Verdict {
        if let Some(verdict) = by_status(with_plain_error(reply).as_ref().unwrap_or(reply)) {
            return verdict;
        }
        let Some(PartialSuccess { rejected, message }) = partial_success(reply) else {
            return Obstacle::new(ObstacleKind::Settings, "its reply is not one of OTLP").into();
        };
        // OTLP does not say which were rejected, and forbids sending the request again.
        Verdict::Itemised(match usize::try_from(rejected).unwrap_or_default() {
            0 => Delivery::taken(count),
            rejected => {
                let joint = if message.is_empty() { "" } else { ": " };
                let why = format!("it rejected {rejected} of a batch of {count}{joint}{message}");
                Delivery::default().then_refused(rejected, count, why)
            }
        })
    }
}

/// `ExportLogsServiceResponse`.
#[derive(Message)]
struct Receipt {
    #[prost(message, optional, tag = "1")]
    partial_success: Option<PartialSuccess>,
}

#[derive(Message)]
struct PartialSuccess {
    #[prost(int64, tag = "1")]
    rejected: i64,
    #[prost(string, tag = "2")]
    message: String,
}

/// `google.rpc.Status`.
#[derive(Message)]
struct Status {
    #[prost(string, tag = "2")]
    message: String,
}

/// A failure with its message in place of the protobuf around it.
fn with_plain_error(reply: &Reply) -> Option<Reply> {
    let status = (!reply.status().is_success()).then(|| Status::decode(&reply.body()[..]))?;
    let message = status.ok().map(|status| status.message).filter(|text| !text.is_empty())?;
    Some(reply.clone().map(|_| message.into_bytes()))
}

/// Some receivers answer in JSON whatever they were sent.
fn partial_success(reply: &Reply) -> Option<PartialSuccess> {
    let json @ Value::Object(_) = json_of(reply) else {
        return Some(Receipt::decode(&reply.body()[..]).ok()?.partial_success.unwrap_or_default());
    };
    let partial = either(&json, "partialSuccess", "partial_success");
    let rejected = match either(partial, "rejectedLogRecords", "rejected_log_records") {
        Value::Null => 0,
        number => number.to_string().trim_matches('"').parse().ok()?,
    };
    let message = either(partial, "errorMessage", "error_message").as_str();
    Some(PartialSuccess { rejected, message: message.unwrap_or_default().to_owned() })
}

fn either<'a>(object: &'a Value, name: &str, other: &str) -> &'a Value {
    object.get(name).unwrap_or(&object[other])
}
