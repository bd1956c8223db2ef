//! The `_bulk` API of Elasticsearch and OpenSearch.

mod document;

use std::io::Write;

use audit_core::Hash;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;
use serde_json::Value;
use zeroize::Zeroizing;

use super::protocol::{
    Protocol, Reply, Request, Verdict, by_status, describe, json_of, no_receipt, retry_after,
};
use super::{Endpoint, RemoteSink, SettingsError, batches};
use crate::delivery::{Delivery, Form, Obstacle, ObstacleKind, Record};
use crate::http::HeaderMap;

/// Errors that come as an item's 400 although no record is at fault: their types, and how their
/// reasons start. Further on, a reason may quote a record, which must not be able to block the rest.
const INDEX_FAULTS: [&str; 3] =
    ["index_closed_exception", "invalid_index_name_exception", "routing_missing_exception"];
const INDEX_FAULT_REASONS: [&str; 6] = [
    "Document ID is not supported",
    "Validation Failed: 1: this action would add",
    "index request targeting data stream",
    "index request with op_type=create targeting backing indices",
    "no write index is defined",
    "pipeline with id",
];
/// How the reason for a whole request's 400 starts when the URL is at fault.
const URL_FAULT_REASONS: [&str; 3] =
    ["no handler found for uri", "request [", "Content-Type header"];
/// The reason when `rest.action.multi.allow_explicit_index` is off.
const INDEX_FORBIDDEN: &str = "explicit index in bulk is not allowed";

/// Opens a sink for Elasticsearch or OpenSearch. A record that is sent twice is stored once.
///
/// The endpoint's token is an encoded API key, or `user:password`, or a whole `Authorization`
/// value that starts with `ApiKey `, `Basic ` or `Bearer `.
///
/// ```no_run
/// use audit_sinks::remote::{Elastic, Endpoint};
///
/// let endpoint = Endpoint::new("https://es.example.com:9200").token_file("api.key");
/// let sink = Elastic::new(endpoint).index("logs-agents-default").open()?;
/// # Ok::<(), audit_sinks::remote::SettingsError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Elastic {
    endpoint: Endpoint,
    index: String,
}

impl Elastic {
    /// A URL with no path gets `/_bulk`.
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, index: "agent-audit".to_owned() }
    }

    /// The index, alias or data stream; `agent-audit` unless set.
    pub fn index(self, index: impl Into<String>) -> Self {
        Self { index: index.into(), ..self }
    }

    /// Checks the settings, without connecting.
    pub fn open(self) -> Result<RemoteSink, SettingsError> {
        let index = &self.index;
        let is_forbidden =
            |c: char| c.is_uppercase() || c.is_control() || r#"\/*?"<>| ,#:"#.contains(c);
        if matches!(index.as_str(), "" | "." | "..")
            || index.len() > 255
            || index.starts_with(['-', '_', '+'])
            || index.contains(is_forbidden)
        {
            return Err(SettingsError::new(
                "the index must have 1 to 255 bytes, start with none of -_+, and hold no \
                 capital, space or any of \\/*?\"<>|,#:",
            ));
        }
        batches::open(self.clone(), self.endpoint, "/_bulk")
    }
}

#[derive(Deserialize)]
struct Receipt {
    errors: Option<bool>,
    #[serde(default)]
    items: Vec<Item>,
}

#[derive(Deserialize)]
struct Item {
    #[serde(alias = "index")]
    create: Outcome,
}

#[derive(Deserialize)]
struct Outcome {
    status: u16,
    #[serde(default)]
    error: Value,
    failure_store: Option<String>,
}

impl Protocol for Elastic {
    const NAME: &str = "Elasticsearch";
    const CONTENT_TYPE: &str = "application/x-ndjson";
    const FRAME: [&str; 3] = [""; 3];
    /// The reply has an item for each, and must stay within its cap when they are all errors.
    const MAX_RECORDS: usize = 2000;

    fn target(&self) -> String {
        self.index.clone()
    }

    fn encode(&self, record: Record<'_>, form: Form, out: &mut Vec<u8>) -> bool {
        let id = match record {
            // Its id is the caller's, so it may be too long, or another event's.
            Record::Event(event) => Hash::of(event.to_json().as_bytes()).to_string(),
            _ => record.key(),
        };
        // The index has nothing that JSON escapes, and writing to memory cannot fail.
        let _ = writeln!(out, r#"{{"create":{{"_index":"{}","_id":"{id}"}}}}"#, self.index);
        document::write(record, form, out);
        out.push(b'\n');
        false
    }

    fn authorise(&self, request: &mut Request<'_>) -> Result<(), Obstacle> {
        let Some(token) = request.token else { return Ok(()) };
        match token.split_once(' ') {
            Some((scheme @ ("ApiKey" | "Basic" | "Bearer"), rest)) => {
                request.authorise(scheme, Some(rest))
            }
            _ if token.contains(':') => {
                request.authorise("Basic", Some(&Zeroizing::new(BASE64_STANDARD.encode(token))))
            }
            _ => request.authorise("ApiKey", Some(token)),
        }
    }

    fn read_reply(&self, reply: &Reply, count: usize, _sent: &HeaderMap) -> Verdict {
        if let Some(advice) = fault_in_settings(reply) {
            let message = format!("{advice}; {}", describe(reply));
            return Obstacle::new(ObstacleKind::Settings, message).into();
        }
        by_status(reply).unwrap_or_else(|| match serde_json::from_slice(reply.body()) {
            Ok(Receipt { items, .. }) if items.len() == count => {
                Verdict::Itemised(itemise(&items, reply))
            }
            // A `filter_path` in the URL may leave the items out.
            Ok(Receipt { errors: Some(false), items }) if items.is_empty() => {
                Verdict::Itemised(Delivery::taken(count))
            }
            _ => no_receipt("_bulk", reply),
        })
    }
}

/// What to mend, for a whole request's 400 that no record caused.
fn fault_in_settings(reply: &Reply) -> Option<&'static str> {
    if reply.status() != 400 {
        return None;
    }
    let body = json_of(reply);
    let reason = body["error"].get("reason").unwrap_or(&body["error"]).as_str()?;
    if reason == INDEX_FORBIDDEN {
        return Some("the cluster needs rest.action.multi.allow_explicit_index");
    }
    let blames_url = URL_FAULT_REASONS.iter().any(|start| reason.starts_with(start));
    blames_url.then_some("check the URL, which must end in /_bulk")
}

/// Stops at the first item that must go again. Those after it go again too, and get a 409.
fn itemise(items: &[Item], reply: &Reply) -> Delivery {
    let mut all = Delivery::default();
    for Item { create: Outcome { status, error, failure_store } } in items {
        // It comes as a 201, but searches do not find the record, and the store expires.
        if matches!(status, 200..300) && failure_store.as_deref() == Some("used") {
            let why = "it put the record in the data stream's failure store, which has the cause";
            all = all.then_refused(1, 1, why);
            continue;
        }
        if matches!(status, 200..300 | 409) {
            all = all.then(Delivery::taken(1));
            continue;
        }
        let part = |name| error.get(name).unwrap_or(error).as_str().unwrap_or_default();
        let (cause, reason) = (part("type"), part("reason"));
        let why = format!("it answered {status} for a record: {cause}: {reason}");
        let is_index_fault = INDEX_FAULTS.contains(&cause)
            || INDEX_FAULT_REASONS.iter().any(|start| reason.starts_with(start));
        let kind = match status {
            400 | 413 | 422 if !is_index_fault => {
                all = all.then_refused(1, 1, why);
                continue;
            }
            403 if cause == "cluster_block_exception" => ObstacleKind::Unavailable,
            401 | 403 => ObstacleKind::Credentials,
            408 | 429 | 500.. => ObstacleKind::Unavailable,
            _ => ObstacleKind::Settings,
        };
        return all.then_stopped(Obstacle::new(kind, why).with_retry_after(retry_after(reply)));
    }
    all
}
