//! The batch route of agent-audit's own collector.

mod client;
mod reply;

use std::io::Write;

use audit_core::{AuditEvent, EntryId, Field, Hash, MAX_BODY_BYTES};
pub use client::{CollectorClient, CollectorError};
use governance_events::DecisionRecord;
pub use reply::CollectorReceipt;

use super::protocol::{Protocol, Reply, Verdict, write_member};
use super::{Endpoint, RemoteSink, SettingsError, batches};
use crate::delivery::{Form, Record, cut};
use crate::http::HeaderMap;

const ROUTES: &str = "/api/v1/audit";
const BATCH_ROUTE: &str = "/api/v1/audit/batch";
const STUB_FIELD_BYTES: usize = 256;

/// Opens a sink for a collector (`agent-audit serve`). A record that is sent twice is stored once.
///
/// An entry keeps its id, fields and data, and the collector notes the hash and the place that it
/// had. A governance event is stored as a log would store it. Checkpoints are not sent.
///
/// ```no_run
/// use audit_sinks::remote::{Collector, Endpoint};
///
/// let endpoint = Endpoint::new("https://audit.example.com:8445").token_file("write.token");
/// let sink = Collector::new(endpoint).open()?;
/// # Ok::<(), audit_sinks::remote::SettingsError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Collector {
    endpoint: Endpoint,
}

impl Collector {
    /// A URL with no path gets `/api/v1/audit/batch`.
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint }
    }

    /// Checks the settings, without connecting.
    pub fn open(self) -> Result<RemoteSink, SettingsError> {
        batches::open(BatchRoute, at_batch_route(self.endpoint), BATCH_ROUTE)
    }
}

/// Also takes the URL of the routes, or that of `/log`, which would refuse every batch as an event.
fn at_batch_route(mut endpoint: Endpoint) -> Endpoint {
    let url = endpoint.url.trim();
    let (place, query) = url.split_at(url.find('?').unwrap_or(url.len()));
    if let Some((base, "" | "/" | "/log")) = place.rsplit_once(ROUTES) {
        endpoint.url = format!("{base}{BATCH_ROUTE}{query}");
    }
    endpoint
}

struct BatchRoute;

impl Protocol for BatchRoute {
    const NAME: &str = "the collector";
    const CONTENT_TYPE: &str = "application/json";
    const FRAME: [&str; 3] = [r#"{"entries":["#, ",", "]}"];
    /// The largest entry, with its hash and the frame.
    const MAX_BYTES: usize = MAX_BODY_BYTES + 1024;
    /// The reply has a result for each, and must stay within its cap when they are all errors.
    const MAX_RECORDS: usize = 2000;
    /// It signs its own, and a fleet's would crowd its log.
    const TAKES_CHECKPOINTS: bool = false;

    fn encode(&self, record: Record<'_>, form: Form, out: &mut Vec<u8>) -> bool {
        match (record, form) {
            (Record::Entry(entry), Form::Stub) => write_stub(record, |it| entry.get(it), out),
            (Record::Event(event), _) => {
                let mapped = AuditEvent::from(&DecisionRecord::from(event));
                match form {
                    // The whole event is hashed, as its id is the caller's and may be another's too.
                    Form::Whole => write_event(&mapped, id_from(&event.to_json()), out),
                    Form::Stub => write_stub(record, |it| mapped.get(it), out),
                }
            }
            _ => out.extend_from_slice(record.to_json().as_bytes()),
        }
        false
    }

    fn read_reply(&self, reply: &Reply, count: usize, _sent: &HeaderMap) -> Verdict {
        match reply::read(reply, count) {
            Ok(answers) => Verdict::Itemised(reply::itemise(&answers, reply)),
            Err(verdict) => verdict,
        }
    }
}

fn write_event(event: &AuditEvent, id: EntryId, out: &mut Vec<u8>) {
    // Writing to memory cannot fail.
    let _ = write!(out, r#"{{"entry_id":"{id}","data":{}"#, event.get_data().text());
    for (field, value) in Field::ALL.iter().filter_map(|&field| Some((field, event.get(field)?))) {
        write_member(out, field.name(), value);
    }
    out.push(b'}');
}

/// A stub has an id of its own, so that the whole record can still be sent later.
fn write_stub<'a>(record: Record<'_>, get: impl Fn(Field) -> Option<&'a str>, out: &mut Vec<u8>) {
    let value = |field| cut(get(field).unwrap_or_default(), STUB_FIELD_BYTES);
    let stub = record.stub();
    let event =
        AuditEvent::new(&*value(Field::EventType), value(Field::AgentDid), value(Field::Action))
            .outcome(&*value(Field::Outcome))
            .data(&stub);
    write_event(&event, id_from(stub.view().text()), out);
}

fn id_from(text: &str) -> EntryId {
    let hash = Hash::of(text.as_bytes());
    EntryId::from_bits(u64::from_be_bytes(std::array::from_fn(|at| hash.as_bytes()[at])))
}
